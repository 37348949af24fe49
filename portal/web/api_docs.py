"""The API's schema and its reference page. Their errors have the API's one format too."""

from functools import cache

from drf_spectacular.generators import SchemaGenerator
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


@cache
def _schema() -> dict[str, object]:
    schema: dict[str, object] = SchemaGenerator().get_schema(public=True)
    return schema


class _RememberingGenerator(SchemaGenerator):
    """The schema takes seconds to work out, is the same for everyone, and any visitor may ask for it."""

    def get_schema(self, request: Request | None = None, public: bool = False) -> dict[str, object]:
        return _schema()


class SchemaView(_LikeTheRestOfTheApi, SpectacularAPIView):
    permission_classes = [AllowAny]
    generator_class = _RememberingGenerator


class ReferenceView(_LikeTheRestOfTheApi, SpectacularSwaggerSplitView):
    url_name = "api-schema"
    template_name = "portal/api_docs.html"
