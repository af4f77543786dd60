import factory
from django.conf import settings
from factory.django import DjangoModelFactory, Password

from connected_apps.models import Member, Organization, ResourceServer

PASSWORD = "correct horse"


class UserFactory(DjangoModelFactory):
    class Meta:
        model = settings.AUTH_USER_MODEL

    username = factory.Sequence("user{}".format)
    password = Password(PASSWORD)
    email = factory.LazyAttribute(lambda user: f"{user.username}@example.com")
    first_name = "Tést"
    last_name = "User"


class OrganizationFactory(DjangoModelFactory):
    class Meta:
        model = Organization

    name = factory.Sequence("Organization {}".format)
    slug = factory.Sequence("organization{}".format)


class MemberFactory(DjangoModelFactory):
    class Meta:
        model = Member
        skip_postgeneration_save = True

    organization = factory.SubFactory(OrganizationFactory)
    user = factory.SubFactory(UserFactory)

    @factory.post_generation
    def roles(self, create, names, **kwargs):
        self.roles.set(names or [])


class ResourceServerFactory(DjangoModelFactory):
    class Meta:
        model = ResourceServer

    name = factory.Sequence("API {}".format)
    url = factory.Sequence("https://api{}.example".format)
