"""What every API view shares: roles, rate limits, bounded JSON and idempotency keys."""

import json
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from difflib import get_close_matches
from hashlib import sha256
from typing import IO, Any

from django.db import transaction
from drf_spectacular.utils import OpenApiParameter
from rest_framework import exceptions
from rest_framework.generics import GenericAPIView
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser, MultiPartParser
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.models import RememberedRequest
from portal.accounts.roles import Roles
from portal.db.locks import lock
from portal.refusals import Conflict, Refused, quoted
from portal.web.access import actor_of, may, user_of
from portal.web.api_errors import ERROR_SCHEMA
from portal.web.rates import client_address, seconds_to_wait

IDEMPOTENCY_KEY = OpenApiParameter("Idempotency-Key", str, "header", description="Makes a retry count once.")
ERRORS: dict[Any, object] = {"4XX": ERROR_SCHEMA}


def _refuse_near_misses(given: Iterable[str], known: set[str]) -> None:
    """Other unknown parameters are ignored, as clients add their own. A misspelt `preview` must not save."""
    for name in given:
        if name not in known and (meant := get_close_matches(name[:50].lower().strip(), known, n=1, cutoff=0.75)):
            raise Refused(f"{quoted(name)} is not a parameter; did you mean {meant[0]}?", name)


def _depth(value: object) -> int:
    depth = 0
    level = [value]
    while containers := [each for each in level if isinstance(each, list | dict)]:
        depth += 1
        level = [child for each in containers for child in (each.values() if isinstance(each, dict) else each)]
    return depth


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object gives a name twice")
    return record


class BoundedJsonParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[bytes], media_type: str | None = None, parser_context: object = None) -> Any:
        data = stream.read(limits.JSON_BYTES + 1)
        if len(data) > limits.JSON_BYTES:
            raise Refused(f"JSON may hold at most {limits.JSON_BYTES // limits.MIB} MiB")
        too_deep = Refused(f"JSON may nest at most {limits.JSON_DEPTH} deep")
        try:
            value = json.loads(data, parse_float=Decimal, parse_constant=str, object_pairs_hook=_without_repeats)
        except RecursionError:
            raise too_deep from None
        except (ValueError, ArithmeticError) as error:
            raise Refused(f"the body is not valid JSON: {str(error)[:200]}") from None
        if _depth(value) > limits.JSON_DEPTH:
            raise too_deep
        return value


class _AnyAccept(DefaultContentNegotiation):
    """A download has one type, and all else is JSON, so there is nothing to refuse an Accept header for."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        return JSONRenderer(), JSONRenderer.media_type


def count_request(request: Request) -> None:
    user = user_of(request._request)
    bucket, who = ("user", user.pk) if user else ("visitor", client_address(request._request))
    if wait := seconds_to_wait(bucket, who):
        raise exceptions.Throttled(wait)


class ApiView(GenericAPIView):
    roles: Roles = frozenset()
    post_roles: Roles = frozenset()
    parser_classes = [BoundedJsonParser, MultiPartParser]
    permission_classes = []
    content_negotiation_class = _AnyAccept

    @property
    def actor(self) -> Actor:
        return actor_of(self.request._request)

    def initial(self, request: Request, *args: object, **kwargs: object) -> None:
        try:
            super().initial(request, *args, **kwargs)
        finally:  # A wrong token counts too.
            count_request(request)
        user = user_of(request._request)
        is_post = request.method == "POST" and hasattr(self, "post")
        if not may(user, self.post_roles if is_post else self.roles):
            raise exceptions.PermissionDenied("Your role cannot do this.") if user else exceptions.NotAuthenticated
        if request.query_params:
            _refuse_near_misses(request.query_params, self._parameters(is_post))
        if is_post and isinstance(request.data, Mapping) and str(request.data.get("preview")).lower() == "true":
            raise Refused("belongs in the address, as ?preview=true", "preview")

    def _parameters(self, is_post: bool) -> set[str]:
        """The names that the schema documents for this request."""
        names = {"preview"} if is_post else set()
        handler = getattr(self, "post" if is_post else "get", None)
        if schema_class := getattr(handler, "kwargs", {}).get("schema"):
            schema = schema_class()
            schema.view = self
            schema.method = self.request.method
            documented = schema.get_override_parameters()
            names |= {each.name for each in documented if each.location == OpenApiParameter.QUERY}
        if not is_post and (filters := getattr(self, "filterset_class", None)):
            names |= {"page", "page_size", *filters.base_filters}
        return names

    def finalize_response(self, request: Request, response: Response, *args: object, **kwargs: object) -> Response:
        response["Cache-Control"] = "no-store"
        return super().finalize_response(request, response, *args, **kwargs)

    def once(self, work: Callable[[], Response]) -> Response:
        """The work and the memory of its answer are saved together, or not at all."""
        request = self.request
        key = request.headers.get("Idempotency-Key")
        if not key:
            return work()
        if len(key) > 200 or not key.isprintable():
            raise Refused("must be at most 200 printable characters", "Idempotency-Key")
        fingerprint = self._fingerprint()
        with transaction.atomic():
            lock(f"request {request.user.pk} {key}")
            if earlier := RememberedRequest.objects.filter(user=self.actor.person, key=key).first():
                if earlier.fingerprint != fingerprint:
                    raise Conflict("this key was used for a different request", "Idempotency-Key")
                return Response(earlier.answer, earlier.status, headers={"Idempotent-Replay": "true"})
            response = work()
            answer = {name: value for name, value in response.data.items() if name != "secret"}
            RememberedRequest.objects.create(
                user=self.actor.person, key=key, fingerprint=fingerprint, status=response.status_code, answer=answer
            )
            return response

    def _fingerprint(self) -> str:
        digest = sha256(
            json.dumps([self.request.get_full_path(), self.request.data], default=str, sort_keys=True).encode()
        )
        for _, uploads in self.request.FILES.lists():
            for upload in uploads:
                digest.update(upload.read())
                upload.seek(0)
        return digest.hexdigest()
