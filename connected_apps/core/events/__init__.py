"""Who is acting, and the audit log of what they change."""
