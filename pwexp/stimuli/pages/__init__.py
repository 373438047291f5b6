"""The pages that a browser draws, the same wherever a study runs on the web."""

from pwexp.stimuli.pages.content import course_content, example_content, page_content, page_files

__all__ = ["course_content", "example_content", "page_content", "page_files"]
