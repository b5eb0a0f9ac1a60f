"""The page of `Result.report`."""

from pathlib import Path

from sptmle.analysis.analyse import Analysis
from sptmle.analysis.display import effect_plots, overlap_plots
from sptmle.analysis.display.methods_text import methods_paragraphs
from sptmle.analysis.display.references import cited_in
from sptmle.analysis.display.review_tables import balance_section
from sptmle.analysis.display.summary import Summary
from sptmle.analysis.review.fit_notes import true_name_note
from sptmle.reporting.page.templating import write_page


def write_report(path: Path, analysis: Analysis, summary: Summary, call: str) -> None:
    table, balances = analysis.table, summary.balances
    methods = methods_paragraphs(analysis, summary.e_values is not None)
    curves = analysis.curves.by_subgroup() if analysis.curves else {}
    is_trial = table.sample.randomized
    write_page(
        path,
        "result.html",
        summary=summary,
        is_trial=is_trial,
        true_names=[x for each in analysis.procedures if (x := true_name_note(each.settings))],
        has_several_arms=len(table.arms) > 2,
        forests=[
            effect_plots.forest_svg(table, analysis.answers(x)[0]) for x in analysis.questions
        ],
        curves=effect_plots.curve_svgs(table, curves) if curves else [],
        overlap_plots=[] if is_trial else overlap_plots.overlap_svgs(table, analysis.overlap),
        balance=balance_section(analysis, balances),
        balance_plot=overlap_plots.balance_svg(balances) if balances and not is_trial else None,
        left_out=max(len(balances) - overlap_plots.MOST_COVARIATES, 0),
        methods=methods,
        references=cited_in(" ".join(methods)),
        call=call,
    )
