"""A made-up daily file in the NSE's shape, against plain settlement prices for the same series on the same day."""

import datetime as dt
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from benchmarks.report import Result, duration, growth
from benchmarks.timing import run
from benchmarks.trial import Trial, agree
from ledger import Hints, Ledger
from ledger.model.calendar import DAY, market_of

_HEADER = (
    "TradDt,BizDt,Sgmt,Src,FinInstrmTp,FinInstrmId,ISIN,TckrSymb,SctySrs,XpryDt,FininstrmActlXpryDt,StrkPric,OptnTp,"
    "FinInstrmNm,OpnPric,HghPric,LwPric,ClsPric,LastPric,PrvsClsgPric,UndrlygPric,SttlmPric,OpnIntrst,ChngInOpnIntrst,"
    "TtlTradgVol,TtlTrfVal,TtlNbOfTxsExctd,SsnId,NewBrdLotQty,Rmks,Rsvd1,Rsvd2,Rsvd3,Rsvd4\n"
)
_DAYS = list(islice(filter(market_of("INR").has_session, (dt.date(2023, 1, 2) + n * DAY for n in count())), 200))
_EXPIRIES = [dt.date(2023 + month // 12, month % 12 + 1, 27) for month in range(15)]
_PER_SHARE = 200  # series, in three expiries
_STRIKES = 33  # in each expiry


def daily_file(trial: Trial) -> Iterator[Result]:
    """Unless the run is large, only every tenth day is imported until the last week. All their series are listed."""
    db, shares = trial.create("daily"), trial.rows // 25 // _PER_SHARE
    daily, plain = trial.folder / "daily.csv", trial.folder / "settlements.csv"
    work = f"A daily file of {shares * _PER_SHARE:,} series"
    for number, day in enumerate(_DAYS, 1):
        if not (trial.is_large or number <= 2 or number % 10 == 0 or number > len(_DAYS) - 5):
            continue
        write_day(daily, plain, day, shares)
        if number == 1:
            cost = run("ledger", "--db", db, "import", daily, "--layout", "nse-daily")
            yield duration(f"{work}, on the first day, when it lists them all", cost.seconds)
            continue
        if number in (2, len(_DAYS)):  # Both are dry runs, so that they start from the same ledger.
            theirs = run("ledger", "--db", db, "import", plain, "--dry-run")
            ours = run("ledger", "--db", db, "import", daily, "--layout", "nse-daily", "--dry-run")
            yield growth(f"{work}, on day {number}", ours.seconds, "plain settlement rows", theirs.seconds, at_most=2)
        with Ledger(db) as ledger:
            receipt = ledger.import_files(daily, hints=Hints(layout="nse-daily"), process_to=day)
    agree("the series priced on the last day", receipt.appended["settlement_recorded"], shares * _PER_SHARE)


def write_day(daily: Path, plain: Path, day: dt.date, shares: int) -> None:
    with daily.open("w") as as_daily, plain.open("w") as as_plain:
        as_daily.write(_HEADER)
        as_plain.write("date,contract,expiry,strike,right,settlement\n")
        for share in range(shares):
            code, close = f"S{share}X", 500 + share + day.toordinal() % 7
            for number, (expiry, strike, right) in enumerate(islice(_chain(day, share), _PER_SHARE)):
                in_the_money = max(0, (close - strike) * (1 if right == "CE" else -1))
                price = f"{in_the_money + 1 if right else close}.{(share + number) % 20 * 5:02}"
                kind, strike_text = ("STO", f"{strike}.00") if right else ("STF", "")
                symbol = f"{code}{expiry:%y%b}{f'{strike}{right}' if right else 'FUT'}".upper()
                as_plain.write(f"{day},{code},{expiry},{strike_text},{right},{price}\n")
                as_daily.write(
                    f"{day},{day},FO,NSE,{kind},{share * _PER_SHARE + number},,{code},,{expiry},{expiry},{strike_text},"
                    f"{right},{symbol},{','.join([price] * 6)},{close}.00,{price},1097450,4700,12,6208465.00,11,F1,"
                    "250,,,,,\n"
                )


def _chain(day: dt.date, share: int) -> Iterator[tuple[dt.date, int, str]]:
    """The three nearest futures and their options. Every day one share in ten has a new strike, as real ones do."""
    expiries = [each for each in _EXPIRIES if each >= day][:3]
    if share % 10 == day.toordinal() % 10:
        yield expiries[0], 300 + day.toordinal() % 100, "PE"
    for expiry in expiries:
        yield expiry, 0, ""
        for step in range(_STRIKES):
            yield from ((expiry, 420 + share + 5 * step, right) for right in ("CE", "PE"))
