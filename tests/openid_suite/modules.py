"""Taking one module from its start to its result."""

import time
from dataclasses import dataclass, field

from playwright.sync_api import Error

RESULTS = ("PASSED", "WARNING", "REVIEW", "SKIPPED", "FAILED")
_MOST_SECONDS = 400
#: What the descriptions of two modules tell the person to do on their first visits.
_INSTRUCTIONS = {
    "user-rejects-authentication": [{"decision": "deny"}] * 2,
    "reused-request-uri-prior-to-auth-completion-succeeds": [{"stops_at": "login"}],
}
#: The page that the suite wants a screenshot of, by the condition that asks. Else it is an error.
_WANTED_PAGES = {
    "ExpectSecondLoginPage": "login",
    "ExpectSuccessfulLogoutPage": "signed out",
    "ExpectLoginPage": None,  # Wanted only if the sign-in goes wrong.
}


@dataclass
class Outcome:
    #: One of RESULTS.
    result: str
    run: str
    notes: list = field(default_factory=list)


def run(suite, plan_id, module, member, screenshot):
    """Each module starts signed out. A screenshot for review goes to the given path."""
    member.forget_cookies()
    id, fault = suite.start(plan_id, module), None
    try:
        _play(suite, id, module["testModule"], member, screenshot)
    except (AssertionError, Error) as error:
        fault = f"Runner: {error}"
        member.page.screenshot(path=screenshot)
        suite.stop(id)
    info = suite.info(id)
    notes = [
        f"{entry['src']}: {entry.get('msg')}"
        for entry in suite.log(id)
        if entry.get("result") in ("FAILURE", "WARNING", "SKIPPED")
    ]
    is_sound = info["status"] == "FINISHED" and info["result"] in RESULTS and not fault
    notes = list(dict.fromkeys(filter(None, [fault, *notes])))
    return Outcome(info["result"] if is_sound else "FAILED", id, notes)


def _play(suite, id, name, member, screenshot):
    instructions = next((list(way) for end, way in _INSTRUCTIONS.items() if name.endswith(end)), [])
    deadline = time.monotonic() + _MOST_SECONDS
    while suite.info(id)["status"] not in ("FINISHED", "INTERRUPTED"):
        assert time.monotonic() < deadline, "The module did not finish."
        if not (links := suite.links(id)):
            time.sleep(0.5)
            continue
        wanted = {_WANTED_PAGES.get(e["src"], "error"): e for e in suite.wanted_screenshots(id)}
        way = instructions.pop(0) if instructions else {}
        suite.note_visit(id, links[0]["url"])
        for page, png in member.follow(**links[0], **way, wanted=wanted).items():
            screenshot.write_bytes(png)
            suite.upload(id, wanted[page], png)
