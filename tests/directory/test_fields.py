import pytest
from django.core.exceptions import ValidationError

from connected_apps.models import Member
from connected_apps.sync import sync_member
from tests.support.profiles import EVERY_FIELD


@pytest.fixture
def change(member):
    return lambda **fields: sync_member(member.user, "acme", **fields)


@pytest.mark.parametrize(
    ("field", "given", "stored"),
    [
        ("phone_number", " +1 (555) 555-0100", "+15555550100"),
        ("phone_number", "+44 (0)20 7946 0000", "+442079460000"),
        ("locale", "en_US", "en-US"),
        ("locale", "zh-Hant-TW", "zh-Hant-TW"),
        ("locale", "de-CH-1996-u-co-phonebk", "de-CH-1996-u-co-phonebk"),
        ("birthdate", "1990", "1990"),
        ("birthdate", "0000-02-29", "0000-02-29"),
        ("zoneinfo", "UTC", "UTC"),
    ],
)
def test_ordinary_input_is_accepted(change, field, given, stored):
    assert getattr(change(**{field: given}), field) == stored


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("phone_number", "555 0100"),
        ("phone_number", "+0123"),
        ("phone_number", "+" + "1" * 16),
        ("locale", "English"),
        ("locale", "en-"),
        ("zoneinfo", "Mars/Olympus"),
        ("zoneinfo", "../../etc"),
        ("birthdate", "1990-02-29"),
        ("birthdate", "28/02/1990"),
        ("birthdate", "0000"),
        ("picture", "javascript:alert(1)"),
        ("website", "ftp://example.com"),
    ],
)
def test_a_bad_value_is_refused(change, field, value):
    with pytest.raises(ValidationError) as raised:
        change(**{field: value})

    assert list(raised.value.message_dict) == [field]


@pytest.mark.parametrize(
    ("field", "new"), [("email", "new@example.com"), ("phone_number", "+15555550199")]
)
class TestVerifiedFlags:
    @pytest.fixture(autouse=True)
    def _verified(self, change):
        change(**{**EVERY_FIELD, "phone_number_verified": True})

    def is_verified(self, field):
        return getattr(Member.objects.get(), f"{field}_verified")

    def test_a_change_clears_it(self, change, field, new):
        change(**{field: EVERY_FIELD[field].upper() + " "})
        assert self.is_verified(field)

        change(**{field: new})
        assert not self.is_verified(field)

    def test_so_does_a_plain_save(self, field, new):
        member = Member.objects.get()
        setattr(member, field, new)

        member.save(update_fields=[field])

        assert not self.is_verified(field)

    def test_the_same_call_can_vouch_for_the_new_value(self, change, field, new):
        change(**{field: new, f"{field}_verified": True})

        assert self.is_verified(field)

    def test_nothing_cannot_be_verified(self, change, field, new):
        change(**{field: ""})

        with pytest.raises(ValidationError, match="marked as verified"):
            change(**{f"{field}_verified": True})
