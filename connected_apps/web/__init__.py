"""HTTP plumbing that the endpoints and the pages share."""
