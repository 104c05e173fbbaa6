"""What the API reference shows, and the links within it. autodoc and numpydoc do the rest."""

import inspect
import re
from functools import cached_property

import bayescr

PUBLIC = {name: x for name in bayescr.__all__ if callable(x := getattr(bayescr, name))}
CLASSES = {name: x for name, x in PUBLIC.items() if inspect.isclass(x)}
# Members that the package's own parts call on each other.
PLUMBING = {"sizes", "linear", "thetas", "details", "fitted_likelihood", "by_stratum"}
PLUMBING |= {"point", "cautioned", "logits", "group_draws", "sizes_by_name", "run", "of"}
PLUMBING |= {"at_ratio_one", "missed_under", "on_ratio", "thetas_at_limit", "usual_intervals"}
MEMBER = property | cached_property | classmethod


def bases(cls):
    return [base for base in cls.__mro__[1:] if base in CLASSES.values()]


def members(cls):
    """The methods and properties on a class's own page: all but those left to a public base."""
    shown_elsewhere = {x for base in bases(cls) for x in base.__mro__}
    return {
        name: member
        for owner in reversed(cls.__mro__)
        if owner not in shown_elsewhere
        for name, member in vars(owner).items()
        if isinstance(member, MEMBER) or inspect.isfunction(member)
        if member.__doc__ and name[0] != "_" and name not in PLUMBING
    }


def built_by_users(cls):
    return cls is not bayescr.Model and issubclass(
        cls, bayescr.Model | bayescr.Captures | bayescr.Prior
    )


def link(target, text):
    return f":py:obj:`{text} <bayescr.{target}>`"


def hide_constructor(app, what, name, item, *_):
    if what == "class" and not built_by_users(item):
        return "", None


# A plain word, such as `search` or `rates`, may as well be a parameter or a column.
TARGETS = {
    name: f"{cls.__name__}.{name}"
    for cls in (bayescr.Result, bayescr.SizeResult)
    for name in members(cls)
    if "_" in name
}
TARGETS |= {name: name for name in PUBLIC if "_" in name or name in CLASSES}
TARGETS |= {f"{name}.{x}": f"{name}.{x}" for name, cls in CLASSES.items() for x in members(cls)}
NAMED = re.compile(r"(?<![:`])`([\w.]+)(?:\(\))?`")
TYPE_LINE = re.compile(r"    (\*\*.*\*\* : .*|\w+( or \w+)?)")
CLASS = re.compile(rf"\b({'|'.join(CLASSES)})\b")


def add_links(app, what, name, item, options, lines):
    """Link public names in the text and the types that numpydoc wrote."""
    for at, line in enumerate(lines):
        if TYPE_LINE.fullmatch(line):
            lines[at] = CLASS.sub(lambda x: link(x[0], x[0]), line)
        else:
            lines[at] = NAMED.sub(
                lambda x: link(TARGETS[x[1]], x[0].strip("`")) if x[1] in TARGETS else x[0], line
            )


def add_members(app, what, name, item, options, lines):
    """After a class's docstring: links to what it inherits, then a table of its own members."""
    if not inspect.isclass(item):
        return
    own = members(item)
    listed = set(own)
    for base in bases(item):
        names = [x for x in sorted(members(base)) if x not in listed]
        listed.update(names)
        links = ", ".join(link(f"{base.__name__}.{x}", x) for x in names)
        to_base = link(base.__name__, base.__name__)
        lines += ["", f"From {to_base} it has {links}." if names else f"A kind of {to_base}.", ""]
    if own:
        lines += ["", ".. rubric:: Methods and properties", "", ".. autosummary::"]
        lines += [
            "   :signatures: none",
            "",
            *(f"   ~{item.__name__}.{x}" for x in sorted(own)),
            "",
        ]


def setup(app):
    shown = {name: sorted(members(cls)) for name, cls in CLASSES.items()}
    app.config.autosummary_context = {"shown": shown}
    app.add_css_file("reference.css")
    app.connect("autodoc-process-signature", hide_constructor, priority=400)
    app.connect("autodoc-process-docstring", add_links, priority=600)
    app.connect("autodoc-process-docstring", add_members, priority=700)
    return {"parallel_read_safe": True}
