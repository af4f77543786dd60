"""A small host product that installs connected_apps. It is not part of the wheel."""
