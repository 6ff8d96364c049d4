"""The rating page's routes. Only those of the events mode tell of an event."""

import re

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import Response

from bench.web import server
from bench.web.access import Site
from bench.web.actions import Short, Strict
from bench.web.review import Item, Review

_RANGE = re.compile(r"bytes=(\d{0,15})-(\d{0,15})")


class Mark(Strict):
    mark: Short | None  # None takes a mark back


def rating_app(review: Review, site: Site) -> FastAPI:
    app = server.new_app(site)

    def require(mode: str) -> None:
        if not review.offers(mode):
            raise HTTPException(404, "That mode is not on offer for this session.")

    def find(mode: str, index: int) -> Item:
        require(mode)
        if not (item := review.item(mode, index)):
            raise HTTPException(404, "There is no such minute or event.")
        return item

    @app.get("/")
    def page() -> Response:
        return server.page("rate", site.token)

    @app.get("/session")
    def session() -> Response:
        name = review.session.name
        return server.answer({"name": name, "rater": review.rater, "modes": review.lacks})

    @app.get("/items/{mode}")
    def items(mode: str) -> Response:
        require(mode)
        return server.answer(review.items(mode))

    @app.get("/items/{mode}/{index}")
    def content(mode: str, index: int) -> Response:
        item = find(mode, index)
        if mode == "belt":
            return server.answer({"traces": review.traces(item)})
        pieces = [
            {"number": i, "start_s": s.start_s, "end_s": s.end_s, "origin_s": piece.origin_s}
            for i, s in enumerate(review.stretches(item))
            if (piece := review.piece(s))
        ]
        return server.answer({"pieces": pieces})

    @app.post("/items/{mode}/{index}")
    def save(mode: str, index: int, given: Mark) -> Response:
        review.save(mode, find(mode, index), given.mark)
        return server.answer({})

    @app.get("/items/{mode}/{index}/video/{number}")
    def video(mode: str, index: int, number: int, request: Request) -> Response:
        stretches = review.stretches(find(mode, index)) if mode != "belt" else []
        piece = review.piece(stretches[number]) if 0 <= number < len(stretches) else None
        if not piece:
            raise HTTPException(404, "There is no video here.")
        return _ranged(piece.mp4, request.headers.get("range", ""))

    return app


def _ranged(mp4: bytes, asked: str) -> Response:
    """A browser seeks only where the server gives byte ranges. Several at once get the whole."""
    headers = {"accept-ranges": "bytes"}
    match = _RANGE.fullmatch(asked)
    if not match or not any(match.groups()):
        return Response(mp4, headers=headers, media_type="video/mp4")
    first, last = match.groups()
    start = int(first) if first else max(0, len(mp4) - int(last))
    stop = min(int(last) + 1, len(mp4)) if first and last else len(mp4)
    if start >= stop:
        return Response(status_code=416, headers={"content-range": f"bytes */{len(mp4)}"})
    headers["content-range"] = f"bytes {start}-{stop - 1}/{len(mp4)}"
    return Response(mp4[start:stop], 206, headers, "video/mp4")
