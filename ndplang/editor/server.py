"""The protocol. Only this file knows pygls."""

from __future__ import annotations

import os
import re
import signal
import sys
from pathlib import Path
from urllib.parse import quote

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from ndplang.editor.buffers import Buffer, Place
from ndplang.editor.checker import Checker, Document
from ndplang.editor.completion import complete
from ndplang.editor.cursor import Cursor, Hover
from ndplang.editor.models import Model, identity
from ndplang.editor.records import Problem
from ndplang.version import VERSION

_Kind = types.CompletionItemKind
_KINDS = {
    "table": _Kind.Struct,
    "set": _Kind.Enum,
    "param": _Kind.Constant,
    "constant": _Kind.Constant,
    "subject": _Kind.Reference,
    "column": _Kind.Field,
    "option": _Kind.Property,
    "function": _Kind.Function,
    "keyword": _Kind.Keyword,
}
_AtCursor = types.HoverParams | types.DefinitionParams | types.CompletionParams


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts are small, and cannot drift from the editor's as a series of edits can.
        super().__init__("ndplang", VERSION, types.TextDocumentSyncKind.Full)
        self.checker = Checker(self._publish)
        self.was_shut_down = False

    def put(self, uri: str, text: str, version: int) -> None:
        if (path := to_fs_path(uri)) is None:  # it has no file, so its paths start from the project
            folders = (to_fs_path(folder.uri) for folder in self.workspace.folders.values())
            root = self.workspace.root_path or next(filter(None, folders), "")
            path = str(Path(root).absolute() / f"{quote(uri, safe='')[-80:]}.ndp")
        encoding = types.PositionEncodingKind(self.workspace.position_encoding or "utf-16").value
        self.checker.put(uri, Buffer(Path(path), text, encoding), version)

    def cursor(self, params: _AtCursor) -> tuple[Cursor, Document] | None:
        if (document := self.checker.documents.get(params.text_document.uri)) is None:
            return None
        model = Model(document.buffer, self.checker.opened())
        offset = document.buffer.offset(params.position.line, params.position.character)
        return Cursor(model, document.facts, offset), document

    def location(self, place: Place, seen_from: Document) -> types.Location:
        """An open file keeps the editor's own spelling of its address."""
        path, documents = identity(place.path), [seen_from, *self.checker.documents.values()]
        uris = (other.uri for other in documents if identity(other.buffer.path) == path)
        return types.Location(next(uris, path.as_uri()), _range(place))

    def _publish(self, document: Document, problems: list[Problem]) -> None:
        severities = types.DiagnosticSeverity.Warning, types.DiagnosticSeverity.Error
        diagnostics = [
            types.Diagnostic(
                _range(problem.place),
                problem.message,
                severities[problem.is_error],
                source="ndplang",
                related_information=[
                    types.DiagnosticRelatedInformation(self.location(place, document), note)
                    for place, note in problem.related
                ]
                or None,
            )
            for problem in problems
        ]
        self.text_document_publish_diagnostics(
            types.PublishDiagnosticsParams(document.uri, diagnostics, document.version)
        )


def _range(place: Place) -> types.Range:
    return types.Range(types.Position(*place.start), types.Position(*place.end))


def _markdown(hover: Hover) -> types.MarkupContent:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", hover.code))])
    text = f"{fence}ndp\n{hover.code}\n{fence}\n\n{hover.about}"
    return types.MarkupContent(types.MarkupKind.Markdown, text)


def _initialize(ls: Server, params: types.InitializeParams) -> None:
    ls.checker.start()


def _shut_down(ls: Server, params: None) -> None:
    ls.was_shut_down = True
    ls.checker.documents.clear()
    ls.checker.stop()


def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.put(params.text_document.uri, params.text_document.text, params.text_document.version)


def _changed(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    for change in params.content_changes[-1:]:
        ls.put(params.text_document.uri, change.text, params.text_document.version)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.checker.close(params.text_document.uri)


def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    found = (at := ls.cursor(params)) and at[0].hover()
    return types.Hover(_markdown(found[0]), _range(found[1])) if found else None


def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    place = (at := ls.cursor(params)) and at[0].definition()
    return ls.location(place, at[1]) if at and place else None


def _completion(ls: Server, params: types.CompletionParams) -> types.CompletionList | None:
    if not (at := ls.cursor(params)):
        return None
    cursor, document = at
    choices, place = complete(cursor, bool(params.context and params.context.trigger_character))
    is_quoted = cursor.model.buffer.text.startswith('"', cursor.model.buffer.offset(*place.start))
    items = [
        types.CompletionItem(
            choice.text,
            kind=_KINDS.get(choice.kind, _Kind.Variable),
            documentation=choice.hover and _markdown(choice.hover),
            sort_text=f"{rank:06}",
            filter_text='"' * is_quoted + choice.text.strip('"') + '"' * is_quoted,
            text_edit=types.TextEdit(_range(place), choice.text),
        )
        for rank, choice in enumerate(choices)
    ]
    # Columns come from the compiler, which may know better by the next key.
    may_change = all(choice.kind == "column" for choice in choices)
    return types.CompletionList(may_change and ls.checker.is_pending(document), items)


def serve() -> int:
    """Speak on standard input and output until the editor is done, and give the exit status."""
    sink = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print would garble a message
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # pygls would wait for another line of input
    server = Server()
    server.feature(types.INITIALIZE)(_initialize)
    server.feature(types.SHUTDOWN)(_shut_down)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    after_a_dot = types.CompletionOptions(trigger_characters=["."])
    server.feature(types.TEXT_DOCUMENT_COMPLETION, after_a_dot)(_completion)
    try:
        server.start_io(sys.stdin.buffer, sink)
    finally:
        server.checker.stop()
    return 0 if server.was_shut_down else 1
