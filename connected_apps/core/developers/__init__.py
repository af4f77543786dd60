"""Apps that an organization owns: its developers run them, and staff review them."""
