"""Organizations, their members, and members' custom attributes."""
