import uuid

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.models import PermissionsMixin
from django.db import models


class Account(AbstractBaseUser, PermissionsMixin):
    """A UUID key, an email login, no username, and an `is_active` that is not a column."""

    key = models.UUIDField(primary_key=True, default=uuid.uuid4)
    address = models.EmailField(unique=True)
    is_staff = models.BooleanField(default=False)
    closed_at = models.DateTimeField(null=True)

    USERNAME_FIELD = EMAIL_FIELD = "address"
    objects = BaseUserManager()

    @property
    def is_active(self):
        return self.closed_at is None


class Team(models.Model):
    """The host's own tenant."""

    name = models.CharField(max_length=100)
    accounts = models.ManyToManyField(Account)

    def __str__(self):
        return self.name
