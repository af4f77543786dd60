"""The pages on which a customer's own admins govern the apps in their organization."""
