from django.db import models


class Invoice(models.Model):
    organization = models.ForeignKey("organizations.Organization", models.CASCADE)
    is_refunded = models.BooleanField(default=False)

    def __str__(self):
        return f"Invoice {self.pk}"
