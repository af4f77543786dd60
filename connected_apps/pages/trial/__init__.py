"""“Try it”, which the console and the developer pages share."""
