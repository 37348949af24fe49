"""The API's schema and its reference page. Their errors have the API's one format too."""

from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.permissions import AllowAny
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from portal.web.api_base import count_request


class _LikeTheRestOfTheApi(APIView):
    def initial(self, request: Request, *args: object, **kwargs: object) -> None:
        try:
            super().initial(request, *args, **kwargs)
        finally:
            count_request(request)

    def handle_exception(self, exc: Exception) -> Response:
        self.request.accepted_renderer = JSONRenderer()
        self.request.accepted_media_type = JSONRenderer.media_type
        return super().handle_exception(exc)


class SchemaView(_LikeTheRestOfTheApi, SpectacularAPIView):
    permission_classes = [AllowAny]


class ReferenceView(_LikeTheRestOfTheApi, SpectacularSwaggerSplitView):
    url_name = "api-schema"
    template_name = "portal/api_docs.html"
