"""What an app was granted: one value, which each flow passes on whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from django.db import models

from connected_apps.formats.picks import NO_PICKS, Picks
from connected_apps.models.base import InternalModel
from connected_apps.models.fields import picks_field
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


@dataclass(frozen=True)
class Granted:
    """Scopes, and where they count. A request makes the value, and later steps only narrow it."""

    scopes: tuple[str, ...] = ()
    #: The URLs of the resource servers that it is bound to (RFC 8707). If none, it is for any.
    resource_urls: tuple[str, ...] = ()
    #: A limit of its own. The member's and the organization's choices are read at each use.
    picks: Picks = NO_PICKS

    def with_scopes(self, wanted: Iterable[str]) -> Self:
        """Keep only the wanted scopes. full_access includes every scope of the policy."""
        has_all = FULL_ACCESS in self.scopes
        kept = (s for s in wanted if s in self.scopes or (has_all and s not in BUILT_IN_SCOPES))
        return replace(self, scopes=tuple(dict.fromkeys(kept)))

    def within(self, picks: Picks) -> Self:
        return replace(self, picks=self.picks & picks) if picks else self

    def reaches(self, url: str) -> bool:
        return not self.resource_urls or url in self.resource_urls

    def at(self, *urls: str) -> Self:
        """Bind it to these resource servers. If it reaches none of them, no scope is left."""
        if reached := tuple(filter(self.reaches, urls)):
            return replace(self, resource_urls=reached)
        return self.with_scopes(()) if urls else self

    def delegated_to(self, urls: Sequence[str]) -> Self:
        """Move it to other servers, for token exchange. Each use checks that exchange again."""
        return replace(self, resource_urls=tuple(urls)) if urls else self

    def columns(self) -> dict[str, Any]:
        return {
            "scope": " ".join(self.scopes),
            "resources": list(self.resource_urls),
            "picks": self.picks.as_column(),
        }


class HoldsGranted(InternalModel):
    """A row that stores the value. Read `granted`, and write all of `Granted.columns`."""

    scope = models.TextField()
    resources = models.JSONField(default=list)
    picks = picks_field()

    class Meta(InternalModel.Meta):
        abstract = True

    @property
    def granted(self) -> Granted:
        return Granted(
            tuple(self.scope.split()), tuple(self.resources), Picks.of_column(self.picks)
        )
