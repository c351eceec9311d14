"""`covlib report`, from the command line. Each report starts a kernel, so there are few of them.

The report on daily prices is shared by the tests of tests/book/test_report.py.
"""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import covlib as cl
from covbook.cli import main
from covbook.flags import FLAGS, in_flags
from covbook.report import _write, as_csv
from covlib.combiner import suited_halflives

PREDICTORS = {"RW", "EWMA", "IEWMA", "CM-IEWMA", "Scaled CM-IEWMA"}


@pytest.fixture
def report(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(["report", *arguments]), "".join(capsys.readouterr()))


def read_page(path):
    return BeautifulSoup(Path(path).read_text(encoding="utf-8"), "html.parser").main


def table(page, caption):
    (figure,) = [each for each in page.select("figure") if caption in each.figcaption.text]
    head, *rows = [[cell.text for cell in row.select("th, td")] for row in figure.select("tr")]
    return pd.DataFrame(rows, columns=head).set_index("")


def listing():
    return sorted(path.name for path in Path().iterdir())


def test_monthly_percent_is_scored_by_likelihood_and_annualised_by_twelve(report, make_returns):
    returns = 3 * make_returns(200, 14).set_axis(pd.date_range("2000", periods=200, freq="ME"))
    (100 * returns).to_excel("funds.xlsx")
    Path("risk.html").write_text("old")
    flags = "--exclude", "A0", "--predictor", "EWMA", "--out", "risk.html", "--force"
    code, printed = report("funds.xlsx", *flags)
    assert code == 0 and "percent" in printed
    assert listing() == ["funds.xlsx", "risk-covariance.csv", "risk.html"]
    kept = returns.drop(columns="A0")
    ewma = cl.ewma(kept, 125)
    expected = ewma.next()
    np.testing.assert_allclose(pd.read_csv("risk-covariance.csv", index_col=0), expected)
    page = read_page("risk.html")
    assert "Regret is undefined" in page.text and "No stale prices" in page.text
    assert "need 500 months to settle, and have only 100" in page.text
    assert "too short for a full warm-up" in page.ul.text
    assert "a normal distribution gives about 1." in " ".join(page.text.split())
    scores = table(page, "Scores in nats per month")
    assert set(scores.index) == PREDICTORS and "best" in scores["Verdict"].iloc[0].lower()
    score = cl.log_likelihood(ewma, kept).iloc[-100:].mean()
    assert scores.loc["EWMA", "Log-likelihood"] == f"{score:.3f}"
    shown = table(page, "Each asset's volatility").loc["A1", "Forecast, annualised"]
    assert shown == f"{np.sqrt(12 * expected.loc['A1', 'A1']):.1%}"


def test_shortest_history_of_one_asset_gets_a_forecast_and_no_verdict(report, make_returns):
    make_returns(51, 1).to_csv("short.csv")
    Path("held.csv").write_text("A0,1")
    assert report("short.csv", "--weights", "held.csv")[0] == 0
    page = read_page("short-report.html")
    assert "too few to tell skill from luck" in page.text and "Verdict" not in page.text
    assert pd.read_csv("short-covariance.csv", index_col=0).loc["A0", "A0"] > 0
    assert "too few days for an empirical value at risk" in page.text
    assert list(table(page, "Losses in the next").index) == ["Gaussian"]


@pytest.mark.filterwarnings("ignore:The risk of .* is left out")
def test_portfolio_with_gaps_at_a_horizon_gets_the_librarys_own_numbers(report, make_returns, with_gaps):
    returns = with_gaps(make_returns(700, 4), 100, 400).rename(columns={"A2": "<b>*B*"})
    returns.to_csv("mine.csv")
    own = pd.Series({"A3": 0.6, "<b>*B*": -0.2, "A0": 0.5})
    own.to_csv("held.csv")
    code, printed = report("mine.csv", "--missing", "keep", "--horizon", "10", "--weights", "held.csv")
    assert code == 0 and "10% is taken as cash" in printed and "next 10 rows" in printed
    today, ahead = (cl.cm_iewma(returns, suited_halflives(returns), horizon=h) for h in (1, 10))
    written = pd.read_csv("mine-covariance.csv", index_col=0)
    pd.testing.assert_frame_equal(written, ahead.next(), rtol=1e-6, atol=0, check_names=False)

    page = read_page("mine-report.html")
    text = " ".join(page.text.split())
    scores = table(page, "Scores in nats per day")
    assert set(scores.index) == PREDICTORS | {"Slow IEWMA"} and "Verdict" in scores
    for name, forecast in ("CM-IEWMA", ahead), ("Slow IEWMA", cl.iewma(returns, 63, 125)):
        score = cl.log_likelihood(forecast, returns, horizon=10)[returns.index[250] :].mean()
        assert scores.loc[name, "Log-likelihood"] == f"{score:.3f}"

    parts = own * (written.loc[own.index, own.index] @ own)
    assert f"{np.sqrt(10 * parts.sum()):.2%} over the 10 days" in text
    assert f"volatility is {np.sqrt(252 * parts.sum()):.1%} a year" in page.ul.text
    shown = table(page, "risk contribution")["Share of the risk"].str.replace("−", "-")
    assert shown.to_dict() == (parts / parts.sum()).map("{:.1%}".format).to_dict()
    tails, counted = table(page, "Losses in the next"), cl.value_at_risk(today, returns, own).index
    losses = -(returns.where(today.live) * own).sum(axis=1)[counted]
    for method in "empirical", "gaussian":
        tomorrow = cl.value_at_risk(today, returns, own, method=method, tomorrow=True)
        passed = (losses > cl.value_at_risk(today, returns, own, method=method)["var"][counted]).sum()
        assert list(tails.loc[method.title()][:3]) == [*tomorrow.map("{:.2%}".format), str(passed)]
    assert "Multiply it by 10" in text and "of 45 windows of 10 days" in text
    assert not page.select("b") and not re.search(r"\bnan\b", text)


def test_weights_that_cannot_be_used_are_refused_and_never_overwritten(report, make_returns):
    returns = make_returns().copy()
    returns.iloc[-10:, 1] = np.nan
    returns.to_csv("mine.csv")
    Path("held-covariance.csv").write_text("A0,0.5\nA1,0.5")
    flags = "mine.csv", "--missing", "keep", "--weights", "held-covariance.csv"
    for more, message in [
        ([], "holds A1, with no forecast at the end"),
        (["--exclude", "A1"], "'A1' is not among the assets"),
        (["--out", "held.html", "--force"], "never replaced"),
    ]:
        code, printed = report(*flags, *more)
        assert code == 2 and message in printed
    assert listing() == ["held-covariance.csv", "mine.csv"]


def test_refusal_inside_the_notebook_is_a_plain_message_and_spares_the_old_report(report, make_returns):
    returns = make_returns(500, 2).copy()
    returns.iloc[100:300, 1] = 0
    returns.to_csv("mine.csv")
    Path("mine-report.html").write_text("old")
    code, printed = report("mine.csv", "--predictor", "rw", "--force")
    assert code == 2 and "A1 has not moved" in printed and "Traceback" not in printed
    assert listing() == ["mine-report.html", "mine.csv"] and Path("mine-report.html").read_text() == "old"


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (lambda r: r.assign(A1=r["A1"].shift(30)), [], "A1 has no return.*--missing drop.*--exclude A1"),
        (lambda r: r.assign(cash=0.0), [], "cash is constant"),
        (lambda r: r.assign(fund=r.mean(axis=1)), [], "fund.*perfectly correlated"),
        (lambda r: r.iloc[:50], [], "needs more than 50"),
        (lambda r: r, ["--horizon", "101"], "two windows.*largest that these returns support is 100"),
        (lambda r: r, ["--horizon", "0"], "is 0. Give a whole number.*is 100"),
        (lambda r: r, ["--horizon", "-5"], "is -5. Give a whole number"),
        (lambda r: r, ["--horizon", "2.5"], "is 2.5. Give a whole number"),
        (lambda r: r, ["--weights", "held.csv"], "--weights held.csv: .*Give the path"),
        (lambda r: r, ["--assets", "A7"], "no asset 'A7'"),
        (lambda r: r, ["--out", "mine.csv", "--force"], "ends in .html"),
        (lambda r: r, ["--out", "nowhere/page.html"], "no folder nowhere"),
    ],
)
def test_mistake_gets_its_remedy_in_flags_and_writes_nothing(report, make_returns, spoil, arguments, message):
    spoil(make_returns()).to_csv("mine.csv")
    code, printed = report("mine.csv", *arguments)
    assert code == 2 and re.search(message, printed)
    assert listing() == ["mine.csv"]


def test_table_past_the_reports_limit_is_refused(report, make_returns, monkeypatch):
    monkeypatch.setattr("covbook.report.MAX_ENTRIES", 400 * 3**2)
    make_returns(400, 4).to_csv("mine.csv")
    code, printed = report("mine.csv")
    assert code == 2 and "at most 3 assets" in printed and "--assets" in printed


@pytest.mark.parametrize("name", ["mine-report.html", "mine-covariance.csv"])
def test_nothing_is_overwritten_without_force(report, make_returns, name):
    make_returns().to_csv("mine.csv")
    Path(name).write_text("old")
    code, printed = report("mine.csv")
    assert code == 2 and "--force" in printed
    assert listing() == [name, "mine.csv"] and Path(name).read_text() == "old"


def test_the_file_to_be_read_is_not_overwritten_even_with_force(report, make_returns):
    make_returns().to_csv("mine-covariance.csv")
    code, printed = report("mine-covariance.csv", "--out", "mine.html", "--force")
    assert code == 2 and "never replaced" in printed


def test_failure_to_write_the_second_file_leaves_neither(tmp_path):
    with pytest.raises(OSError):
        _write({tmp_path / "first.csv": b"1", tmp_path / "gone" / "second.html": b"2"})
    assert list(tmp_path.iterdir()) == []


def test_spreadsheet_sees_no_formula_and_the_right_letters():
    names = ["=1+1", "+x", "-x", "@x", "a;=1", "Nestlé"]
    content = as_csv(pd.DataFrame(np.eye(6), names, names))
    assert content.decode().startswith(
        '\ufeff"asset","\'=1+1","\'+x","\'-x","\'@x","a;=1","Nestlé"\n"\'=1+1",1.0'
    )


def test_every_argument_of_the_reader_is_a_flag():
    assert set(FLAGS) == set(inspect.signature(cl.read_returns).parameters) - {"source", "quiet"}


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ('date_order="dmy" or date_order="mdy".', "--date-order dmy or --date-order mdy."),
        ("exclude=['S&P [500]'], or", "--exclude 'S&P [500]', or"),
        ("na_values=[-1.5e+09].", "--na-values=-1500000000.0."),
        ('separator=";".', "--separator ';'."),
        ("keep_rf=True, header=... or table=1.", "--keep-rf, --header ... or --table 1."),
        ("exclude=[...].", "--exclude ...."),
    ],
)
def test_remedies_are_spelled_for_the_shell(python, shell):
    assert in_flags(python) == shell
