"""A view that has said how it keeps to a limit."""

import pytest
from django.db import connection
from django.http import JsonResponse
from django.urls import path
from ninja import NinjaAPI
from rest_framework import routers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.permissions import DjangoModelPermissions
from rest_framework.response import Response

from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth, send_challenges
from connected_apps.resource.permissions import TokenHasScope
from connected_apps.testing import access_token, personal_token
from example_project.documents.models import Document
from tests.hosts.projects.models import Board, Comment, Milestone, Project, Task
from tests.sharing.conftest import PICKING, parameter, titles
from tests.support.app import ok

JSON = {"content_type": "application/json"}


def serializer_of(kind, *names):
    meta = type("Meta", (), {"model": kind, "fields": ["pk", *names]})
    return type("Serializer", (serializers.ModelSerializer,), {"Meta": meta})


class Comments(viewsets.ModelViewSet):
    authentication_classes = [AccessTokenAuthentication]
    permission_classes = [TokenHasScope]
    required_scopes = ["read:documents"]
    queryset = Comment.objects.order_by("pk")
    serializer_class = serializer_of(Comment, "task", "text")
    limit_path = "task__project"

    @action(["GET"], detail=False)
    def silent(self, request):
        return Response(Comment.objects.count())

    @action(["GET"], detail=False, limit_path="task__project")
    def count(self, request):
        return Response(self.get_queryset().count())

    @action(["GET"], detail=False, limit_path="task__project")
    def careless(self, request):
        return Response(Comment.objects.count())

    @action(["POST"], detail=True, limit_path="task__project")
    def move(self, request, pk):
        comment = Comment.objects.get(pk=pk)
        comment.task_id = request.data["task"]
        comment.save()
        return Response({})

    @action(["POST"], detail=True, limit_path="task__project")
    def purge(self, request, pk):
        Comment.objects.filter(pk=pk).delete()
        return Response({})


@pytest.fixture
def route(serve):
    def route(**attributes):
        router = routers.SimpleRouter()
        router.register("c", type("Comments", (Comments,), attributes), "comment")
        serve(*router.urls)

    route()
    return route


@pytest.fixture
def comments(projects):
    tasks = [Task.objects.create(project=project) for project in projects]
    return [Comment.objects.create(task=task, text=task.project.name) for task in tasks]


@pytest.fixture
def call(app, member, projects, route):
    token = access_token(member, picks={"projects": projects[:1]})
    return lambda url, method="get", **data: app.call(token, url, method, data=data, **JSON)


def stored():
    return [(c.text, c.task.project.name) for c in Comment.objects.order_by("pk")]


UNTOUCHED = [("Apollo", "Apollo"), ("Borealis", "Borealis")]


@pytest.mark.parametrize("make", [access_token, personal_token])
def test_the_example_keeps_to_a_folder(app, member, sales, legal, make):
    token = make(member, picks={"folders": [sales]})

    def add(**fields):
        return app.call(token, method="post", data={"title": "New", **fields}, **JSON)

    assert titles(app, token) == ["In Sales"]
    assert ok(app.call(token, "/api/folders/")) == [{"id": sales.pk, "name": "Sales"}]
    assert ok(app.call(token, "/api/documents/count")) == {"count": 1}
    assert [add(folder=legal.pk).status_code, add().status_code] == [400, 403]
    assert add(folder=sales.pk).status_code == 201
    assert Document.objects.filter(title="New").get().folder == sales


def test_a_token_with_no_limit_reaches_everything(app, member, sales, legal, foreign):
    token = access_token(member)

    assert titles(app, token) == ["Loose", "In Sales", "In Legal"]
    added = app.call(token, method="post", data={"title": "x", "folder": foreign.pk}, **JSON)
    assert added.status_code == 400


def test_a_token_whose_last_row_is_deleted_reaches_nothing(app, member, sales, legal):
    token = access_token(member, picks={"folders": [sales]})

    sales.delete()

    assert titles(app, token) == []
    assert ok(app.call(token, "/api/folders/")) == []


def test_lists_details_and_counts_follow_a_nested_path(call, comments):
    own, other = comments

    assert [each["text"] for each in ok(call("/c/"))] == ["Apollo"]
    assert ok(call("/c/count/")) == 1
    assert ok(call(f"/c/{own.pk}/"))["text"] == "Apollo"
    for method in ("get", "patch", "delete"):
        hidden, missing = call(f"/c/{other.pk}/", method), call("/c/99999/", method)
        assert (hidden.status_code, hidden.text) == (404, missing.text)
    assert stored() == UNTOUCHED


def test_an_unpicked_parent_looks_like_one_that_does_not_exist(call, comments):
    own, other = comments
    for method, url in (("post", "/c/"), ("patch", f"/c/{own.pk}/")):
        hidden, missing = (call(url, method, task=pk, text="x") for pk in (other.task_id, 99999))
        assert hidden.status_code == 400
        assert hidden.text.replace(str(other.task_id), "99999") == missing.text
    assert stored() == UNTOUCHED

    assert call("/c/", "post", task=own.task_id, text="New").status_code == 201
    assert call(f"/c/{own.pk}/", "delete").status_code == 204


def test_a_value_that_the_view_adds_itself_is_checked(call, route, comments):
    route(perform_create=lambda view, serializer: serializer.save(task=comments[1].task))

    answer = call("/c/", "post", task=comments[0].task_id, text="x")

    assert answer.status_code == 403
    assert "limited to some projects" in answer.text
    assert stored() == UNTOUCHED


def test_an_action_cannot_move_a_row_in_or_out_or_delete_it(call, comments):
    own, other = comments

    assert call(f"/c/{own.pk}/move/", "post", task=other.task_id).status_code == 403
    assert call(f"/c/{other.pk}/move/", "post", task=own.task_id).status_code == 403
    assert stored() == UNTOUCHED
    assert call(f"/c/{own.pk}/move/", "post", task=own.task_id).status_code == 200
    other.save()  # The request is over, so nothing watches this write.


@pytest.mark.django_db(transaction=True)
def test_an_action_cannot_delete_a_row_outside(call, comments):
    assert call(f"/c/{comments[1].pk}/purge/", "post").status_code == 403
    assert stored() == UNTOUCHED


def test_a_views_own_get_object_is_held_to_the_limit(call, route, comments):
    route(get_object=lambda view: Comment.objects.get(pk=view.kwargs["pk"]))

    assert [call(f"/c/{each.pk}/").status_code for each in comments] == [200, 404]


@pytest.mark.parametrize(
    ("name", "advice"), [("silent", "the @action silent"), ("careless", "without get_queryset()")]
)
def test_an_action_that_ignores_the_limit_is_refused(call, comments, name, advice):
    answer = call(f"/c/{name}/")

    assert answer.status_code == 403
    assert advice in answer.json()["detail"]


def test_a_queryset_may_need_what_initial_sets_up(call, route, comments):
    def initial(view, request, *args, **kwargs):
        Comments.initial(view, request, *args, **kwargs)
        view.rows = Comment.objects.all()

    route(queryset=None, initial=initial, get_queryset=lambda view: view.rows)
    assert len(ok(call("/c/"))) == 1

    route(get_queryset=lambda view: Comment.objects.all()[:10])
    assert (call("/c/").status_code, "neither sliced" in call("/c/").text) == (403, True)


def test_a_handler_with_its_own_query_gives_nothing_away(call, route, comments):
    def everything(view, request):
        return Response([each.text for each in Comment.objects.all()])

    def one(view, request, pk):
        return Response(view.get_serializer(Comment.objects.get(pk=pk)).data)

    route(list=everything, permission_classes=[TokenHasScope, DjangoModelPermissions])
    assert call("/c/").status_code == 403
    route(create=everything, partial_update=one)
    assert call("/c/", "post").status_code == 403
    assert [call(f"/c/{each.pk}/", "patch").status_code for each in comments] == [200, 404]


def test_fields_in_lists_in_trees_and_of_sibling_models_are_narrowed(
    call, route, comments, projects
):
    class Fields(serializers.Serializer):
        tasks = serializers.ListField(
            child=serializers.PrimaryKeyRelatedField(queryset=Task.objects.all())
        )
        milestone = serializers.PrimaryKeyRelatedField(queryset=Milestone.objects.all())

        def get_fields(self):
            return super().get_fields() | {"children": Fields(many=True, required=False)}

    def create(view, request):
        serializer = view.get_serializer(data=request.data)
        return Response([] if serializer.is_valid() else sorted(serializer.errors))

    route(serializer_class=Fields, create=create)
    own, other = (
        {"tasks": [comment.task_id], "milestone": Milestone.objects.create(project=project).pk}
        for comment, project in zip(comments, projects, strict=True)
    )

    assert ok(call("/c/", "post", **own, children=[own])) == []
    assert ok(call("/c/", "post", **other, children=[other])) == ["children", "milestone", "tasks"]


def test_a_new_row_never_inherits_an_old_rows_key(app, member, route, comments, configure):
    configure(PICKABLE=[f"{PICKING}.Boards"])
    route(limit_path="task__board")
    Task.objects.update(board=Board.objects.create(slug="plans"))
    narrowed = app.exchange(app.code(), authorization_details=parameter("plans", type="boards"))
    tokens = [ok(narrowed)["access_token"], personal_token(member, picks={"boards": ["plans"]})]
    assert [len(ok(app.call(token, "/c/"))) for token in tokens] == [2, 2]

    Task.objects.update(board=None)
    connection.cursor().execute(f"DELETE FROM {Board._meta.db_table}")  # No signal is sent.
    Task.objects.update(board=Board.objects.create(slug="plans"))

    assert [ok(app.call(token, "/c/")) for token in tokens] == [[], []]


def test_a_limited_token_cannot_create_a_pickable_row(call, route, projects):
    fields = serializer_of(Project, "name")
    route(queryset=Project.objects.all(), serializer_class=fields, limit_path="pk")

    assert call("/c/", "post", name="New").status_code == 403
    assert ok(call(f"/c/{projects[0].pk}/", "patch", name="Renamed"))["name"] == "Renamed"
    assert Project.objects.count() == 2


@pytest.mark.parametrize(
    ("text", "cause"), [("task", "PICKABLE does not list"), ("tsk__project", "no foreign key")]
)
def test_a_wrong_path_refuses(call, route, comments, text, cause):
    route(limit_path=text)

    assert (call("/c/").status_code, cause in call("/c/").text) == (403, True)


def test_a_view_needs_a_path_for_each_type_of_the_token(app, member, route, comments, configure):
    configure(PICKABLE=[f"{PICKING}.Projects", f"{PICKING}.Boards"])
    board, task = Board.objects.create(slug='é/"1"'), comments[0].task
    on_board = Task.objects.create(project=task.project, board=board)
    Comment.objects.create(task=on_board, text="Both")
    Task.objects.filter(pk=comments[1].task_id).update(board=board)
    token = access_token(member, picks={"projects": [task.project], "boards": [board]})

    assert "some boards" in app.call(token, "/c/").text
    route(limit_path=["task__project", "task__board"])
    assert [each["text"] for each in ok(app.call(token, "/c/"))] == ["Both"]

    Board.objects.all().delete()
    Task.objects.update(board=Board.objects.create(slug='é/"1"'))
    assert ok(app.call(token, "/c/")) == [], "A new row with the old key was never picked."


@pytest.mark.parametrize("kind", ["sync", "async", "ninja"])
def test_other_views_use_request_auth(app, member, serve, sales, legal, kind):
    def add(request):
        new = Document(organization=member.organization, folder_id=request.GET["to"], title="x")
        request.auth.check_limit(new, "folder")
        return JsonResponse({"picked": [*request.auth.picked("folders")]})

    async def aadd(request):
        await request.auth.acheck_limit(Document(folder_id=request.GET["to"]), "folder")
        return JsonResponse({"picked": [*request.auth.picked("folders")]})

    if kind == "ninja":
        api = NinjaAPI(urls_namespace=f"limited{member.pk}")
        send_challenges(api)
        api.get("/add", auth=TokenAuth("write:documents", keeps_to="folders"))(add)
        serve(path("", api.urls))
    else:
        decorate = token_required("write:documents", keeps_to=["folders"])
        serve(path("add", decorate(add if kind == "sync" else aadd)))
    token = access_token(member, picks={"folders": [sales]})

    assert ok(app.call(token, f"/add?to={sales.pk}")) == {"picked": [str(sales.pk)]}
    assert app.call(token, f"/add?to={legal.pk}").status_code == 403


@pytest.mark.parametrize("make", [access_token, personal_token])
def test_authenticating_is_still_one_query(app, member, sales, django_assert_num_queries, make):
    token = make(member, picks={"folders": [sales]})
    app.call(token)

    with django_assert_num_queries(2):  # The other is the view's own.
        assert titles(app, token) == ["In Sales"]
