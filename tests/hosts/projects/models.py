"""A host whose rows can be picked, with a UUID and with text as their keys."""

import uuid

from django.db import models


class Project(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    organization_id = models.CharField(max_length=128)
    name = models.CharField(max_length=100)
    #: If set, only this member sees the project.
    owner_id = models.CharField(max_length=128, blank=True)

    def __str__(self):
        return self.name


class Board(models.Model):
    slug = models.CharField(primary_key=True, max_length=100)

    def __str__(self):
        return self.slug


class Task(models.Model):
    project = models.ForeignKey(Project, models.CASCADE)
    board = models.ForeignKey(Board, models.SET_NULL, null=True, blank=True)

    def __str__(self):
        return f"Task {self.pk}"


class Comment(models.Model):
    task = models.ForeignKey(Task, models.CASCADE)
    text = models.CharField(max_length=100)

    def __str__(self):
        return self.text


class Milestone(models.Model):
    project = models.ForeignKey(Project, models.CASCADE)

    def __str__(self):
        return f"Milestone {self.pk}"
