"""Docstrings are plain text, written for help(). This keeps Markdown from eating their <m|H|n>, f[e][h] and a * b."""

import re

import griffe

CODE_OR_MARKUP = re.compile(r"(`[^`]*`)|[<*\[$]")


def escaped(line):
    return CODE_OR_MARKUP.sub(lambda match: match[1] or f"&#{ord(match[0])};", line)


class PlainDocstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        # `@question` carries out the plan that its function returns.
        if obj.is_function and str(obj.returns).startswith("Plan["):
            obj.returns = obj.returns.slice
        if obj.docstring:
            # An indented paragraph is a block of code, which Markdown leaves alone.
            paragraphs = obj.docstring.value.split("\n\n")
            obj.docstring.value = "\n\n".join(
                text if text.startswith("    ") else escaped(text) for text in paragraphs
            )
