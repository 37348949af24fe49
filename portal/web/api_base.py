"""What every API view shares: roles, rate limits, bounded JSON and idempotency keys."""

import json
from collections.abc import Callable
from decimal import Decimal
from hashlib import sha256
from typing import Any

from django.db import transaction
from drf_spectacular.utils import OpenApiParameter
from rest_framework import exceptions
from rest_framework.generics import GenericAPIView
from rest_framework.parsers import BaseParser, MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.models import RememberedRequest
from portal.accounts.roles import Roles
from portal.db.locks import lock
from portal.refusals import Conflict, Refused
from portal.web.access import actor_of, may, user_of
from portal.web.api_errors import ERROR_SCHEMA
from portal.web.rates import client_address, seconds_to_wait

IDEMPOTENCY_KEY = OpenApiParameter("Idempotency-Key", str, "header", description="Makes a retry count once.")
ERRORS: dict[Any, Any] = {"4XX": ERROR_SCHEMA}


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [each for each in level if isinstance(each, list | dict)]:
        depth += 1
        level = [child for each in level for child in (each.values() if isinstance(each, dict) else each)]
    return depth


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("an object gives a name twice")
    return record


class BoundedJsonParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: Any, media_type: str | None = None, parser_context: Any = None) -> Any:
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


class ApiView(GenericAPIView[Any]):
    roles: Roles = frozenset()
    post_roles: Roles = frozenset()
    parser_classes = [BoundedJsonParser, MultiPartParser]
    permission_classes = []

    @property
    def actor(self) -> Actor:
        return actor_of(self.request._request)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        try:
            super().initial(request, *args, **kwargs)
        finally:  # A wrong token counts too.
            user = user_of(request._request)
            bucket, who = ("user", user.pk) if user else ("visitor", client_address(request))
            if wait := seconds_to_wait(bucket, who):
                raise exceptions.Throttled(wait)
        is_post = request.method == "POST" and hasattr(self, "post")
        if not may(user, self.post_roles if is_post else self.roles):
            raise exceptions.PermissionDenied("Your role cannot do this.") if user else exceptions.NotAuthenticated

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        response["Cache-Control"] = "no-store"
        return super().finalize_response(request, response, *args, **kwargs)

    def once(self, work: Callable[[], Response]) -> Response:
        """The work and the memory of its answer are saved together, or not at all."""
        request, key = self.request, self.request.headers.get("Idempotency-Key")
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
