"""Racing something that gives access against something that ends it."""

import re
from functools import partial

from tests.races.ends import ENDS, OF_MACHINES
from tests.races.gives import GIVES
from tests.races.world import World
from tests.support.races import every_interruption, is_write

# Nothing that gives or ends access reads these.
_LOGS = {"connected_apps_auditevent", "connected_apps_delivery", "django_admin_log"}

PAIRS = [
    (give, end)
    for give, (_, options) in GIVES.items()
    for end in ENDS
    if options.get("type") != "m2m" or end in OF_MACHINES
]


class Run:
    def __init__(self, api, give, end):
        (prepare_give, options), (prepare_end, more) = GIVES[give], ENDS[end]
        self.world = World(api, **options, **more)
        self.give = prepare_give(self.world)
        self.end, self._undo = prepare_end(self.world)

    def outcome(self, probe, ended):
        """All that anyone could tell: at once, and after the ending has been undone."""
        seen = {
            "the ending's status": getattr(ended, "status_code", None),
            "logout owed": self.world.is_owed_a_logout(),
            "access": probe() if probe else "refused",
        }
        self._undo()
        return seen | {"access after undoing": probe() if probe else "refused"}


def tables_of(sql):
    return set(re.findall(r'(?:FROM|JOIN|INTO|UPDATE) [`"](\w+)', sql)) - _LOGS


def check_pair(api, lanes, give, end):
    """Interrupt each side with the other. Every outcome has to be that of one of the two orders."""
    written, runs = {"give": set(), "end": set()}, []

    def prepare(*sides):
        runs.append(Run(api, give, end))
        return [getattr(runs[-1], side) for side in sides]

    def note(side, sql):
        written[side] |= tables_of(sql) if is_write(sql) else set()

    def in_turn(*sides):
        calls = zip(sides, prepare(*sides), strict=True)
        results = {side: lanes[0].start(call, partial(note, side)).result() for side, call in calls}
        return runs[-1].outcome(results["give"], results["end"])

    def meets(side, sql):
        """To pause before any other statement would be the same as to pause after it."""
        hides_its_tables = sql.startswith(("COMMIT", "EXECUTE"))
        locks_parents = sql.startswith("INSERT") and tables_of(sql)
        return hides_its_tables or locks_parents or tables_of(sql) & written[side]

    orders = [in_turn("give", "end"), in_turn("end", "give")]
    assert orders[0]["access"] != "refused"
    assert all((order["the ending's status"] or 0) < 500 for order in orders)

    races = every_interruption(lanes, partial(prepare, "give", "end"), partial(meets, "end"))
    for probe, ended, sql in races:
        assert runs[-1].outcome(probe, ended) in orders, f"{give} was paused before {sql[:200]}"
    # What an ending reads matters only through what it then writes.
    races = every_interruption(
        lanes, partial(prepare, "end", "give"), lambda sql: is_write(sql) and meets("give", sql)
    )
    for ended, probe, sql in races:
        assert runs[-1].outcome(probe, ended) in orders, f"{end} was paused before {sql[:200]}"
