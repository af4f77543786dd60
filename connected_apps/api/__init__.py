"""The management API, in the shapes of Stytch's B2B API. One file for each resource."""
