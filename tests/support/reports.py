"""A report as its reader meets it."""

import html
import re


def page_text(folder):
    """All its words, without the markup."""
    page = re.sub(r"<style>.*</style>", "", (folder / "report.html").read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def saved_text(result, tmp_path):
    result.save(tmp_path / "out", overwrite=True)
    return page_text(tmp_path / "out")


def answer_of(result):
    return result.report.answer(result)
