"""Wording as HTML that Qualtrics shows as written."""

import html
import re

from pwexp.stimuli.survey import Option, Survey, paragraphs

# Qualtrics pipes data into ${...} and $e{...}, and its text format reads [[...]] as a tag. The span keeps
# a brace apart from the dollar sign even after an editor has decoded the character reference.
_INERT = str.maketrans({"{": "<span>&#123;</span>", "}": "&#125;", "[": "&#91;", "]": "&#93;"})
_PLAIN_THANKS = "Thank you for taking part."


def text_html(text: str) -> str:
    """Escape plain text, on one line."""
    return "<br>".join(html.escape(line).translate(_INERT) for line in text.strip().splitlines())


def page_html(survey: Survey, *texts: str, heading: str = "") -> str:
    """Set texts as paragraphs, in the study's writing direction."""
    parts = [part for text in texts for part in paragraphs(text)]
    body = "".join(f'<p style="margin:0 0 0.8em">{text_html(part)}</p>' for part in parts)
    title = f'<h2 style="margin:0 0 0.6em">{text_html(heading)}</h2>' if heading else ""
    return f'<div dir="{survey.direction}">{title}{body}</div>'


def closing_text(survey: Survey) -> str:
    """Return the page before the end, if one is needed. Whoever closes it is not sent on, so it says so.

    Plain thanks are left to Qualtrics' own last page. A survey file cannot hold another end message.
    """
    if survey.closing in ("", _PLAIN_THANKS):
        return ""
    return f"{survey.labels['go_on_to_finish']}\n\n{survey.closing}"


def debriefing_text(survey: Survey) -> str:
    """Return the debriefing, if there is one, which likewise is not the end."""
    return survey.debriefing and f"{survey.debriefing}\n\n{survey.labels['go_on_to_finish']}"


def option_html(survey: Survey, option: Option) -> str:
    """Set an option's words above its picture, a table: no real export was found with SVG in a choice."""
    parts = [(option.text, option.picture_html)]
    if option.line_pictures:
        parts = list(zip(option.text.split("\n\n"), option.line_pictures, strict=True))
    return " ".join(f'<div dir="{survey.direction}">{text_html(text)}</div>{table}' for text, table in parts)


def plain(text: str) -> str:
    """Make text safe for a name or a button, where it is not known whether HTML is read."""
    return " ".join(re.sub(r"[<>{}]", " ", text).split())
