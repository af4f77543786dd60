"""All that is stored about one person: finding it, exporting it and erasing it."""
