import logging
import re


class WithoutQuery(logging.Filter):
    """The sample app shares this server, and its callback has a code in the query."""

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = re.sub(r"\?\S*", "", record.getMessage()), ()
        return True
