"""The authorization request, who must be asked, and the grants that members give."""
