"""Follow `extends` to the files that a model builds on, and merge them into one document."""

from __future__ import annotations

import os
import unicodedata
from pathlib import Path

from ndplang import files, limits
from ndplang.bundle import bundled_models, opening_comment
from ndplang.errors import ModelError, NdpError, Source, Span, listed, raise_together, suggest
from ndplang.syntax.parser import parse
from ndplang.syntax.tree import OBJECTIVES, Block, Document, Name, Statement, Text


def read_source(path: Path, notes: list[str], mention: Span | None = None) -> Source:
    content, name = files.read_bytes(path, mention), files.display(path)
    source = files.decode(content, name, help="save the model as UTF-8", notes=notes)
    return Source(name, unicodedata.normalize("NFC", source.text), mention is not None)


def load(source: Source, path: Path, notes: list[str] | None = None) -> Document:
    """The model in the file at `path`, with all that it inherits."""
    notes = [] if notes is None else notes
    chain, paths = [_parsed(source, path)], [path]
    while mention := _base_of(chain[-1]):
        limits.EXTENDS.enforce(len(chain), "this chain of `extends`", mention.span)
        paths.append(find_base(mention, paths[-1].parent, notes))
        _require_no_cycle(paths, mention)
        chain.append(_parsed(read_source(paths[-1], notes, mention.span), paths[-1]))

    model, dropped = chain.pop(), dict[str, Name]()
    for name in model.drops:
        hint = 'delete the statement itself, or begin the file with `extends "base.ndp"`'
        raise ModelError("`drop` removes what a model inherits", name.span, help=hint)
    for variant in reversed(chain):
        model = _without(model, variant.drops, dropped)
        notes += _moved_constraints(model, variant)
        model = _merged(model, variant)
    _require_unused(model, dropped)
    return model._replace(bases=paths[1:])


def _parsed(source: Source, path: Path) -> Document:
    document = parse(source)
    for statement in document.everything():
        statement.folder = path.parent
    return document._replace(description=opening_comment(source.text))


def _base_of(document: Document) -> Text | None:
    for second in document.extends[1:]:
        hint = "make one of the two extend the other"
        spans = second.span, document.extends[0].span
        raise ModelError("a model extends one other", *spans, help=hint)
    return document.extends[0] if document.extends else None


def find_base(mention: Text, folder: Path, notes: list[str]) -> Path:
    path = folder / mention.text.replace("\\", "/")
    if files.exists(path):
        return path
    models, name = bundled_models(), mention.text.removesuffix(".ndp")
    if name not in models:
        if path.suffix or len(Path(mention.text).parts) > 1:
            return path  # reading it says what is wrong
        hint = suggest(name, [*models, *(other.name for other in folder.glob("*.ndp"))], "models")
        raise ModelError(f'there is no file or bundled model "{name}"', mention.span, help=hint)
    if name != mention.text:
        notes.append(
            f"there is no file {files.display(path)}, so the bundled model is extended. "
            f'Write `extends "{name}"` if you mean that'
        )
    # A sweep's worker is sent the client's copy, which lies elsewhere than its own.
    sent = (key for key in files.remembered() if key.endswith(f"/bundled/models/{name}.ndp"))
    return Path(next(sent, models[name]))


def _require_no_cycle(paths: list[Path], mention: Text) -> None:
    real = [os.path.realpath(path) if "\0" not in str(path) else "" for path in paths]
    if real[-1] in real[:-1]:
        loop = " -> ".join(map(files.display, paths[real.index(real[-1]) :]))
        hint = "remove one `extends`"
        if paths[-1].stem in bundled_models():
            hint += f', or write `extends "{paths[-1].stem}"` for the bundled model'
        raise ModelError(f"a model cannot extend itself: {loop}", mention.span, help=hint)


def _without(base: Document, drops: list[Name], dropped: dict[str, Name]) -> Document:
    """A name is a statement's, or else a follower's; `check` stands for checks, which have none."""
    statements, errors = base.everything(), list[NdpError]()
    gone, blocks = set[Statement](), base.blocks
    for name in drops:
        named = [s for s in statements if s.name and s.name.text == name.text]
        followers = [b for b in base.blocks if b.keyword == "lower" and b.name == name.text]
        if followers and not named:
            blocks = [block for block in blocks if block not in followers]
            named = [statement for block in followers for statement in block.statements]
        elif name.text == "check" and not named:
            named = [statement for statement in statements if statement.keyword == "check"]
        elif not named:
            hint = suggest(name.text, (s.name.text for s in statements if s.name), "names in it")
            message = f'{base.source.name} has no "{name.text}" to drop'
            errors.append(ModelError(message, name.span, help=hint))
        gone.update(named)
        dropped.update({statement.name.text: name for statement in named if statement.name})
    raise_together(errors)
    return _omitting(base._replace(blocks=blocks), gone)


def _omitting(document: Document, gone: set[Statement]) -> Document:
    def kept(statements: list[Statement]) -> list[Statement]:
        return [statement for statement in statements if statement not in gone]

    blocks = [block._replace(statements=kept(block.statements)) for block in document.blocks]
    return document._replace(blocks=blocks, statements=kept(document.statements))


def _moved_constraints(base: Document, variant: Document) -> list[str]:
    """A name that is reused by chance would silently free the other level from its constraint."""

    def constraints(document: Document) -> dict[str, str]:
        return {
            statement.place.text: block.keyword
            for block in document.blocks
            for statement in block.statements
            if statement.keyword == "subject to"
        }

    inherited = constraints(base)
    return [
        f'the constraint "{name}" in `{level}` replaces the one in `{inherited[name]}` of '
        f"{base.source.name}. Rename it to keep both, or add `drop {name}` if you mean that"
        for name, level in constraints(variant).items()
        if inherited.get(name, level) != level
    ]


def _merged(base: Document, variant: Document) -> Document:
    """A replacement takes the rank of what it replaces, and additions come last."""
    inherited = base.everything()
    by_name = {s.name.text: s for s in reversed(inherited) if s.name}
    after, replaced = max((s.rank for s in inherited), default=0) + 1, set[Statement]()
    for statement in variant.everything():
        statement.rank += after
        if statement.name and (old := by_name.pop(statement.name.text, None)):
            statement.rank = old.rank
            replaced.add(old)
    base = _omitting(base, replaced)

    blocks, closed = list(base.blocks), set(range(len(base.blocks)))
    for block in variant.blocks:
        if (k := _reopened(block, base)) not in closed:
            blocks.append(block)
            continue
        closed.remove(k)
        has_objective = any(statement.keyword in OBJECTIVES for statement in block.statements)
        kept = [s for s in blocks[k].statements if not (has_objective and s.keyword in OBJECTIVES)]
        name = block.name or blocks[k].name
        blocks[k] = blocks[k]._replace(name=name, statements=[*kept, *block.statements])

    # Below its headline, a description says where the data comes from, which is still true.
    own, lines = variant.description.splitlines(), base.description.splitlines()
    own += [line for line in lines[bool(own) :] if line not in own]
    statements = [*base.statements, *variant.statements]
    return variant._replace(blocks=blocks, statements=statements, description="\n".join(own))


def _reopened(block: Block, base: Document) -> int:
    """The position of the inherited block that this one continues, or -1."""
    alike = [k for k, other in enumerate(base.blocks) if other.keyword == block.keyword]
    if block.keyword == "lower" and block.name:
        alike = [k for k in alike if base.blocks[k].name == block.name]
    elif block.keyword == "lower" and len(alike) > 1:
        names = [f"`lower {name}`" for k in alike if (name := base.blocks[k].name)]
        choices = listed(names).replace(" and ", " or ")
        reopen = f"write {choices}" if names else f"name them in {base.source.name}"
        raise ModelError(
            f"{base.source.name} has {len(alike)} followers, so this block needs a name",
            block.span,
            help=f"{reopen} to change one, or give a new name to add one",
        )
    return alike[0] if alike else -1


def _require_unused(model: Document, dropped: dict[str, Name]) -> None:
    statements, errors = model.everything(), list[NdpError]()
    absent = dropped.keys() - {statement.name.text for statement in statements if statement.name}
    for statement in statements if absent else ():
        for name in sorted(absent & statement.free_names()):
            hint = (
                f"replace that statement, or add `drop {statement.place.text}`"
                if statement.name
                else "add `drop check`"
                if statement.keyword == "check"
                else "give that block a new objective"
            )
            spans = statement.place, dropped[name].span
            errors.append(ModelError(f'"{name}" is dropped, but still used', *spans, help=hint))
    raise_together(errors)
