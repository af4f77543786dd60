"""The text of a personal token or a key: a prefix, 256 random bits, and a checksum."""

import re
import zlib

#: The prefixes of a member's token, and of an organization's key.
OF_A_MEMBER, OF_AN_ORGANIZATION = "cap", "cao"
#: The manual gives this pattern to secret scanners.
PATTERN = r"ca[po]_[A-Za-z0-9_-]{43}[0-9a-f]{8}"
#: A token that was adopted from DRF's authtoken keeps its text, and so has no checksum.
ADOPTED = r"[0-9a-f]{40}"
#: Also matches a token that was pasted with something around it, so that we can say so.
START = rf"(?a)\W{{0,4}}(?:ca[po]_|{ADOPTED}\W{{0,4}}\Z)"
#: No app takes part, so these stand in the claim `client_id`.
MEMBERS_CLIENT, ACCOUNTS_CLIENT = "connected_apps:personal_token", "connected_apps:service_account"
CLIENTS = (MEMBERS_CLIENT, ACCOUNTS_CLIENT)


def with_checksum(text: str) -> str:
    """CRC-32 finds typing errors, and lets a scanner drop false matches. It is no signature."""
    return f"{text}{zlib.crc32(text.encode()):08x}"


def is_adopted(text: str) -> bool:
    return bool(re.fullmatch(ADOPTED, text))


def fault(text: str) -> str:
    """Why a text that matches START cannot be a token. Empty if it may be one."""
    if is_adopted(text) or (re.fullmatch(PATTERN, text) and text == with_checksum(text[:-8])):
        return ""
    if re.search(r"(?a)\A\W|\W\Z|\\[rn]\Z|%0[AD]\Z", text):
        return "The token has quotes, a line break or other characters around it. Send it alone."
    return "The token's checksum is wrong, so it was mistyped or cut short. Copy it again."
