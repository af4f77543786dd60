"""Run the plans of a conformance suite that is running on this machine.

Each plan gets a provider of its own, on the PostgreSQL server that DATABASE_URL names.
"""

import argparse
import ssl
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from urllib.parse import urlsplit

from connected_apps.outbound.addresses import is_loopback
from tests.openid_suite import modules, provider
from tests.openid_suite.member import Member
from tests.openid_suite.plans import PLANS
from tests.openid_suite.suite import Suite
from tests.support import chromium
from tests.support.processes import ROOT

OUTPUT = ROOT / "build/openid-suite"


def main():
    parser = argparse.ArgumentParser(prog="tox -e openid-suite --", description=__doc__)
    parser.add_argument("url", help="the suite's address, such as https://localhost:8443")
    names = [plan.name for plan in PLANS]
    parser.add_argument("--plan", action="append", choices=names, help="run only this plan")
    parser.add_argument("--module", default="", help="run only modules with this in their name")
    parser.add_argument("--jobs", type=int, default=3, help="how many plans run at once")
    options = parser.parse_args()
    suite = _connect(options.url.strip().rstrip("/"), parser.error)
    plans = [plan for plan in PLANS if plan.name in (options.plan or names)]

    with ProcessPoolExecutor(options.jobs) as pool:
        counts = list(pool.map(partial(_run, suite, options.module), plans))

    print(f"\n{f'Suite {suite.version()}':24}", *(f"{name:>8}" for name in modules.RESULTS))
    for plan, count in zip(plans, counts, strict=True):
        print(f"{plan.name:24}", *(f"{count[name]:8}" for name in modules.RESULTS))
    print(f"\nThe screenshots to review are in {OUTPUT}.")
    if not (total := sum(counts, Counter())):
        sys.exit(f"No module has {options.module!r} in its name.")
    if total["FAILED"]:
        sys.exit(f"{total['FAILED']} modules failed.")
    # So that a new warning, or a module that is now skipped, cannot pass unnoticed.
    table = (ROOT / "docs/conformance.md").read_text(encoding="utf-8")
    for plan, count in zip(plans, counts, strict=True):
        row = " | ".join([f"`{plan.name}`", *(str(count[name]) for name in modules.RESULTS[:-1])])
        if not options.module and f"| {row} |" not in table:
            sys.exit(f"docs/conformance.md has other figures for {plan.name}.")


def _connect(url, refuse):
    parts = urlsplit(url)
    if parts.scheme != "https" or not is_loopback(parts.hostname or ""):
        refuse("The suite has to be at an https:// URL on loopback.")
    try:
        pem = ssl.get_server_certificate((parts.hostname, parts.port or 443), timeout=10)
    except OSError as error:
        refuse(f"No suite answers at {url}: {error}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / "suite.crt").write_text(pem)
    return Suite(url, str(OUTPUT / "suite.crt"))


def _run(suite, part_of_name, plan):
    counts = Counter()
    with provider.serve(plan, suite) as site, chromium.open_browser(chromium.find()) as browser:
        page = browser.new_page(ignore_https_errors=True, viewport={"width": 800, "height": 600})
        member = Member(page, site.demo["member"], suite.url)
        configuration = provider.configuration(plan, site, suite.url)
        plan_id, listed = suite.create_plan(plan, configuration)
        for module in (each for each in listed if part_of_name in each["testModule"]):
            name = module["testModule"]
            screenshot = OUTPUT / f"{plan.name}.{name}.png"
            screenshot.unlink(missing_ok=True)
            outcome = modules.run(suite, plan_id, module, member, screenshot)
            counts[outcome.result] += 1
            notes = outcome.notes and [*outcome.notes, suite.page_of(outcome.run)]
            print("\n    ".join([f"{outcome.result:8} {plan.name:20} {name}", *notes]), flush=True)
    return counts


if __name__ == "__main__":
    main()
