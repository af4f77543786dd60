"""Racing something that gives access against something that ends it."""

from tests.races.ends import ENDS, OF_MACHINES
from tests.races.gives import GIVES
from tests.races.world import World
from tests.support.races import every_interruption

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


def check_pair(api, lanes, give, end):
    """Interrupt each side at each of its statements. Every outcome has to be an order's."""
    runs = []

    def prepare():
        runs.append(run := Run(api, give, end))
        return run.give, run.end

    given_first = Run(api, give, end)
    orders = [given_first.outcome(probe := given_first.give(), given_first.end())]
    assert probe, "It gives nothing even when it comes first."
    ended_first = Run(api, give, end)
    ended = ended_first.end()
    orders.append(ended_first.outcome(ended_first.give(), ended))
    assert all((order["the ending's status"] or 0) < 500 for order in orders)

    for probe, ended, sql in every_interruption(lanes, prepare):
        assert runs[-1].outcome(probe, ended) in orders, f"{give} was paused before {sql[:200]}"
    # What an ending reads matters only through what it then writes.
    for ended, probe, sql in every_interruption(lanes, lambda: prepare()[::-1], only_writes=True):
        assert runs[-1].outcome(probe, ended) in orders, f"{end} was paused before {sql[:200]}"
    assert len(runs) > 3, "Nothing was interrupted."
