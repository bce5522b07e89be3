"""The report of a plan: an HTML file, and its figures as PDF files in a folder beside it."""

from pathlib import Path

from stepstress.planning.planner import Planner
from stepstress.report.drawing import house_style
from stepstress.report.page import Gallery, Listing, render
from stepstress.report.plan_figures import plan_charts
from stepstress.report.plan_summary import summarise
from stepstress.report.saving import save_report


def write_plan_report(planner: Planner, path: Path) -> None:
    gallery = Gallery(f"{path.stem}-figures")
    with house_style():
        pictures = [gallery.add(chart) for chart in plan_charts(planner)]
    sections = [
        (section, section.table and Listing.of_rows(section.table, limit=None))
        for section in summarise(planner)
    ]
    page = render("plan.html", title="Test plan", sections=sections, pictures=pictures)
    save_report(page, gallery, path)
