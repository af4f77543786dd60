from rest_framework import serializers, viewsets
from rest_framework.authentication import SessionAuthentication
from rest_framework.decorators import action
from rest_framework.response import Response

from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.permissions import IsAuthenticatedOrTokenHasPermission
from tests.hosts.product.models import Invoice


class InvoiceSerializer(serializers.ModelSerializer):
    class Meta:
        model = Invoice
        fields = ["id", "is_refunded"]
        read_only_fields = ["is_refunded"]


class InvoiceViewSet(viewsets.ModelViewSet):
    queryset = Invoice.objects.none()
    serializer_class = InvoiceSerializer
    # connected:
    authentication_classes = [AccessTokenAuthentication, SessionAuthentication]
    permission_classes = [IsAuthenticatedOrTokenHasPermission]
    rbac_resource, rbac_actions = "invoices", {"GET": "read", "POST": "create", "refund": "refund"}
    # end

    def tenant(self):
        request = self.request
        # connected:
        return request.auth.tenant if request.auth else current_tenant(request)
        # end

    def get_queryset(self):
        return Invoice.objects.filter(organization=self.tenant())

    def perform_create(self, serializer):
        serializer.save(organization=self.tenant())

    @action(["POST"], detail=True)
    def refund(self, request, pk):
        Invoice.objects.filter(pk=self.get_object().pk).update(is_refunded=True)
        return Response({})


def current_tenant(request):
    return request.user.organizations_organization.first()
