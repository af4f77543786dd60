"""What every page for a member says about the product, the member and the app."""

from datetime import timedelta

import pytest
from django.core.checks import run_checks
from django.core.management import call_command

from connected_apps.models import Authorization
from tests.support.app import ISSUER, App, ok
from tests.support.factories import UserFactory
from tests.support.user_agent import query_of

MY_APPS = "/oauth2/connected-apps"


def test_the_pages_name_the_product(app, agent, configure):
    configure(PRODUCT_NAME="Q&A", PRODUCT_URL="admin:index")

    pages = [app.authorize(), agent.get(MY_APPS), app.authorize(client_id="x")]

    assert "wants to access your Q&amp;A account" in pages[0].text
    assert '<a href="/admin/">Back to Q&amp;A' in pages[1].text
    for page in pages:
        assert '<a href="/admin/"><img src="/static/demo/logo.svg" alt="">Q&amp;A' in page.text


def test_with_no_settings_they_name_nothing(app, agent, settings):
    settings.CONNECTED_APPS = {"ISSUER": ISSUER}

    assert "wants to access your account" in app.authorize().text
    assert '<a href="/">Back to the site' in agent.get(MY_APPS).text
    assert agent.get("/oauth2/colors.css").status_code == 404


@pytest.mark.parametrize(("color", "text"), [("#0f766e", "#fff"), ("#FD0", "#000")])
def test_the_color_comes_with_text_that_can_be_read_on_it(app, agent, configure, color, text):
    configure(PRODUCT_COLOR=color)
    link = f"/oauth2/colors.css?{color[1:]}"

    assert f'href="{link}"' in app.authorize().text
    assert f": {color};" in agent.get(link).text
    assert f": {text};" in agent.get(link).text


@pytest.mark.parametrize(
    ("setting", "id"),
    [
        ({"PRODUCT_NAME": " "}, "E003"),
        ({"PRODUCT_COLOR": "red; } * { display: none"}, "E003"),
        ({"PRODUCT_LOGO": "http://example.com/logo.png"}, "E003"),
        ({"PRODUCT_LOGO": "no/logo.png"}, "W011"),
        ({"PRODUCT_LOGO": "../logo.png"}, "W011"),
        ({"PRODUCT_URL": "nowhere"}, "E007"),
    ],
)
def test_a_bad_setting_is_named(configure, setting, id):
    configure(**setting)

    assert [problem.id for problem in run_checks(databases=[])] == [f"connected_apps.{id}"]


@pytest.mark.parametrize("which", ["consent", "device", "my apps"])
def test_not_you_signs_out_and_comes_back_to_the_same_page(agent, member, which):
    app = App(agent, device_grant_allowed=True)
    paths = {"consent": app.authorization_url(), "my apps": MY_APPS}
    page = agent.get(paths.get(which) or app.device_codes()["verification_uri_complete"])
    assert f"Signed in as <strong><bdi>{member.user}</bdi>" in page.text
    assert agent.submit(page, decision="sign_in", csrfmiddlewaretoken="").status_code == 403

    login = agent.submit(page, decision="sign_in")["Location"]

    assert "_auth_user_id" not in agent.session
    agent.force_login(other := UserFactory())
    assert f"Signed in as <strong><bdi>{other}</bdi>" in agent.get(query_of(login)["next"]).text


def test_a_clients_terms_and_privacy_policy_are_linked(app, agent):
    links = {"tos_uri": "https://app.example/terms", "policy_uri": "https://app.example/privacy"}
    metadata = {"redirect_uris": [app.redirect_uri], **links}

    def register(**changes):
        return app.http.post("/v1/oauth2/register", metadata | changes, "application/json")

    page = App(agent, register().json()).authorize()

    assert all(f'href="{link}"' in page.text for link in links.values())
    assert "Its policies" not in app.authorize().text
    assert "javascript:" not in str(register(tos_uri="javascript:alert(1)").json().get("tos_uri"))


def test_the_list_says_when_an_app_was_last_used(app, agent, member, clock):
    def shown_after(**time):
        clock.shift(timedelta(**time))
        agent.force_login(member.user)
        return agent.get(MY_APPS).text.replace("\xa0", " ")

    code = app.code()
    assert "No token yet" in shown_after()
    tokens = ok(app.exchange(code))
    assert "Last got a token 3 days ago" in shown_after(days=3)
    ok(app.refresh(tokens["refresh_token"]))
    assert "Last got a token just now" in shown_after()

    clock.shift(timedelta(days=200))
    call_command("connected_apps_cleanup")
    assert not Authorization.objects.exists()
    assert "Last got a token 6 months ago" in shown_after()


def test_a_hosts_own_templates_get_what_they_need(app, agent, settings, tmp_path):
    own = {
        "base": "{% block content %}{% endblock %}",
        "_choices": "{% for choice in choices %}{{ choice.granted|join:'+' }}{% endfor %}",
    }
    (tmp_path / "connected_apps").mkdir()
    for name, text in own.items():
        (tmp_path / f"connected_apps/{name}.html").write_text(text)
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]

    assert "Read your documents+" in app.authorize().text
    assert '<a href="/">Back to Example Docs' in agent.get(MY_APPS).text
