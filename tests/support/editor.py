"""An editor for `ndp lsp`: pygls's own client, over the standard streams of a real process.

A position is given as a piece of the text with a `|` in it.
"""

import asyncio
import os
import re
import sys
import time
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient

from tests.support.places import ROOT

UTF16 = "utf-16-le"
DEADLINE = 120  # seconds, so that a fault cannot hang the suite


class Editor:
    def __init__(self, root=None):
        self.loop, self.client = asyncio.new_event_loop(), LanguageClient("test", "1")
        self.published, self.complaints = [], []
        self._news = asyncio.Event()

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def hear(params):
            self.published.append(params)
            self._news.set()

        @self.client.feature(types.WINDOW_SHOW_MESSAGE)
        def complain(params):
            self.complaints.append(params.message)

        env = os.environ | {"PYTHONPATH": str(ROOT)}
        self.run(self.client.start_io, sys.executable, "-m", "ndplang", "lsp", env=env)
        start = types.InitializeParams(types.ClientCapabilities(), root_uri=root and root.as_uri())
        self.run(self.client.initialize_async, start)
        self.client.initialized(types.InitializedParams())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.run(self.client.shutdown_async, None)
        self.client.exit(None)
        self.run(self.client.stop)
        said = self.run(self.client._server.stderr.read)
        self.loop.close()
        assert (self.client._server.returncode, said, self.complaints) == (0, b"", [])

    def run(self, function, *arguments, **options):
        async def wait():
            return await asyncio.wait_for(function(*arguments, **options), DEADLINE)

        return self.loop.run_until_complete(wait())

    def listen(self):
        self._news.clear()
        self.run(self._news.wait)

    def open(self, place, text):
        return File(self, place.as_uri() if isinstance(place, Path) else place, text)


class File:
    def __init__(self, editor, uri, text):
        self.editor, self.client, self.uri, self.text = editor, editor.client, uri, text
        self.version = len(editor.published) + 1000  # above any of an earlier file at this address
        self.name = types.TextDocumentIdentifier(uri)
        item = types.TextDocumentItem(uri, "ndp", self.version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def change(self, text):
        self.text, self.version = text, self.version + 1
        name = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(name, [change]))

    def close(self):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.name))

    @property
    def published(self):
        return [news for news in self.editor.published if news.uri == self.uri]

    @property
    def is_checked(self):
        return any(news.version == self.version for news in self.published[-1:])

    def problems(self, until=lambda problems: True):
        while not (self.is_checked and until(list(self.published[-1].diagnostics))):
            self.editor.listen()
        return list(self.published[-1].diagnostics)

    def settled(self, ask):
        """The first answer that is not empty. Facts about data arrive when they are compiled."""
        end = time.monotonic() + DEADLINE
        while not (answer := ask()) and time.monotonic() < end:
            time.sleep(0.01)
        return answer

    def position(self, marked):
        offset = self.text.index(marked.replace("|", "")) + marked.index("|")
        lines = re.split("\r\n|\r|\n", self.text[:offset])
        return types.Position(len(lines) - 1, len(lines[-1].encode(UTF16)) // 2)

    def under(self, stretch):
        """The text in a range of one line."""
        line = re.split("\r\n|\r|\n", self.text)[stretch.start.line].encode(UTF16)
        return line[2 * stretch.start.character : 2 * stretch.end.character].decode(UTF16)

    def hover(self, marked):
        params = types.HoverParams(self.name, self.position(marked))
        found = self.editor.run(self.client.text_document_hover_async, params)
        return found.contents.value if found else ""

    def definition(self, marked):
        params = types.DefinitionParams(self.name, self.position(marked))
        return self.editor.run(self.client.text_document_definition_async, params)

    def choices(self, marked, trigger=None):
        context = types.CompletionContext(types.CompletionTriggerKind(2 if trigger else 1), trigger)
        params = types.CompletionParams(self.name, self.position(marked), context)
        return self.editor.run(self.client.text_document_completion_async, params).items

    def complete(self, marked, trigger=None):
        return [item.label for item in self.choices(marked, trigger)]
