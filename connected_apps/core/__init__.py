"""The rules, free of HTTP. Each operation is one function that every interface calls."""
