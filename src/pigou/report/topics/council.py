"""A council's questions of a scheme: does it pay, who loses, and are its targets met?"""

from pigou.report.page import LOSES, PAYS, SOLVER, SURE, Page
from pigou.report.parts import Card, Table
from pigou.report.topics.schemes import is_about_levels
from pigou.report.topics.solution import CERTIFICATE
from pigou.report.wording import Form, chance, counted, percent, text


def add(page: Page) -> None:
    """The rest of the first screen. The solver's card stays only if it has a doubt."""
    if not is_about_levels(page):
        return
    solver = page.answers.pop(SOLVER)
    page.answers |= {PAYS: _pays(page), LOSES: _loses(page)}
    page.answers[SURE] = Card(
        "Not tested",
        "This is one forecast. pigou risk gives its range if trips, values of time and travellers' "
        "responses are not as assumed.",
    )
    if solver.tone in ("doubt", "bad"):
        page.answers[SOLVER] = solver
    elif page.summary["status"] != "equilibrium":
        page.sections["details"][CERTIFICATE].insert(0, f"{solver.figure}. {solver.remark}")
    if (value := page.summary.get("net_present_value")) is not None:
        _recommend(page, value)
    elif page.tone == "good":
        page.tone, page.status = "plain", "Before costs"
    if any(not row["met"] for row in page.summary.get("targets", ())) and page.tone != "bad":
        page.tone, page.status = "doubt", "A target is missed"


def _recommend(page: Page, value: float) -> None:
    summary, name = page.summary, f"“{page.summary['scheme']}”"
    years = f"over {counted(int(summary['appraisal']['years']), 'year')}"
    several = len(summary.get("schemes", ())) > 1
    if value > 0 and summary["welfare_gain"] > page.resolution:
        best = f"is the best of {len(summary['schemes'])} schemes, and " if several else ""
        gain = f"{years} it gains {page.money(value)} more than it costs"
        page.headline = f"{name} {best}pays for itself: {gain}."
        if page.tone in ("good", "plain"):
            page.tone, page.status = "good", "Recommended"
    else:
        start = f"No scheme pays. The best, {name}," if several else f"{name} does not pay. It"
        page.headline = f"{start} leaves society {page.money(-value)} worse off {years}."
        page.tone, page.status = "bad", "No scheme is recommended" if several else "Not recommended"


def _pays(page: Page) -> Card:
    summary = page.summary
    if (value := summary.get("net_present_value")) is None:
        remark = "Setting it up and running it are left out. Add [costs] to the scheme."
        return Card("Costs not counted", remark)
    names = "yearly_added_revenue", "yearly_cost", "setup_cost"
    raised, spent, setup = (page.money(summary[name]) for name in names)
    raised += f" more than {page.baseline}" * bool(page.before("revenue"))
    remark = f"in net present value. A year raises {raised} and costs {spent}. Setup is {setup}."
    return Card(page.change(value), remark, "bad" if value < 0 else "plain")


def _loses(page: Page) -> Card:
    classes, origins = page.tables["classes"], page.tables["origins"]
    refunded, trips = "refund" in classes, page.instance.baseline.key("trips")
    gain = "gain_after_refund" if refunded else "surplus_change"
    when = "after the refund" if refunded else "with nothing given back"
    losers, places = (own[own[gain] < -1e2 * page.resolution] for own in (classes, origins))
    where = ""
    if len(places) and len(origins) > 1:
        worst = (places[gain] / places[trips]).idxmin()
        lost = page.price(round(-places[gain][worst] / places[trips][worst], 3))
        where = f" Trips from {places['origin'][worst]} lose most, {lost} each."
    if losers.empty and where:
        figure = f"{len(places):,} of {len(origins):,} origins"
        return Card(figure, f"lose {when}, though no class does as a whole.{where}")
    if losers.empty:
        return Card("No class", f"loses {when}.")
    each = (-losers[gain] / losers[trips]).set_axis(losers["class"]).nlargest(3)
    named = ", ".join(f"{name} {page.price(round(own, 3))}" for name, own in each.items())
    figure = (
        "Every class" if len(losers) == len(classes) else f"{len(losers)} of {len(classes)} classes"
    )
    return Card(figure, f"Loss a trip, {when}: {named}.{where}")


def add_targets(page: Page) -> None:
    """What each target reached, and what it costs. A comparison has those of every scheme."""
    if (rows := page.tables.get("scheme_targets", page.tables.get("targets"))) is None:
        return
    title = "The targets" if "scheme" in rows else f"Targets{page.of_scheme}"
    columns: dict[str, tuple[str, Form]] = {
        "scheme": ("Scheme", text),
        "target": ("Target", text),
        "unit": ("Unit", lambda unit: page.money_unit if unit == "money" else unit),
        "limit": ("Limit", text),
        "reached": ("Reached", lambda value: text(round(value, 2))),
        "met": ("Met as stated" if "chance_met" in rows else "Met", text),
        "chance_met": ("Forecasts that meet it", chance),
        "shadow_price": ("Gain from easing it by one", page.price),
    }
    page.section(title, Table(rows.dropna(axis="columns", how="all"), columns), place="lead")


def add_appraisal(page: Page) -> None:
    """From the modelled hours to a year, and to the scheme's life."""
    summary, terms = page.summary, page.summary["appraisal"]
    if "schemes" in summary or not is_about_levels(page):
        return
    setup, times = summary["setup_cost"], terms["per_year"]
    life = summary["present_benefits"], setup - summary["present_costs"]
    rows = [
        ("Welfare gain", summary["yearly_gain"], life[0]),
        ("Running and collection", -summary["yearly_cost"], life[1]),
        ("Setting up", None, -setup),
        ("Net", summary["yearly_gain"] - summary["yearly_cost"], summary["net_present_value"]),
    ]
    columns: dict[str, tuple[str, Form]] = {
        "what": ("", text),
        "year": ("A year", page.change),
        "life": (f"Present value of {counted(int(terms['years']), 'year')}", page.change),
    }
    ratio = summary["benefit_cost_ratio"]
    page.section(
        f"Whether it pays{page.of_scheme}",
        Table(
            [dict(zip(columns, row, strict=True)) for row in rows],
            columns,
            style=lambda row: "total" * (row["what"] == "Net"),
        ),
        ("" if ratio is None else f"The benefit-cost ratio is {text(round(ratio, 2))}. ")
        + f"The modelled hours come round {text(times)} times a year, and later years are "
        f"discounted at {percent(terms['discount'])}. Revenue only changes hands, so it is no "
        "benefit beyond the welfare gain.",
        place="lead",
    )
