from django.db import models

from connected_apps.models.base import InternalModel


class SentForm(InternalModel):
    """A form that has acted, or is acting, and must not act again. See web/once.py."""

    digest = models.CharField(max_length=64, primary_key=True)
    #: A digest of the browser's CSRF secret.
    browser = models.CharField(max_length=64, db_index=True)
    sent_at = models.DateTimeField(db_index=True)
    is_answered = models.BooleanField(default=False)
    #: The response, encrypted with a key that only the form's own fields give.
    encrypted_answer = models.TextField(blank=True)
    #: NULL unless the answer is still kept.
    answer_kept_until = models.DateTimeField(null=True, db_index=True)
