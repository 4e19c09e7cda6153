"""What a method is given, which is a `Batch`, and what it may ask of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, NoReturn, Protocol

import numpy as np

from .arrays import Flags, Floats, Ints
from .ragged import Ragged
from .sample import Part, Sample

DAYS_IN_A_MONTH = 365.25 / 12
TURNS = 3  #: of a circle, on which a batch lays out each series


class Grid(Enum):
    """A value of `at` that no caller gives."""

    OWN = "the points at which the method lists its graph"


OWN_GRID = Grid.OWN


class Span(NamedTuple):
    """A stretch of x."""

    length: float  #: in the units of the `Axis`
    months: float = 0.0  #: the same in months, if it follows the calendar
    #: Where the calendar starts one, if it names that: a month from January, or a day from Monday.
    start: int | None = None
    #: A pandas offset whose bins have no such simple start, as half years and half months do.
    offset: Any = None
    rule: Any = None  #: for a span of time, the pandas offset with which `resample` steps by it


def follows_local_clock(days: Any) -> Any:
    """Tell which spans are whole days, or whole parts of a day that are longer than an hour.

    Those are the spans of people, who put their clocks forward.
    """
    whole, part = (np.abs(n - np.round(n)) < 1e-9 * n for n in (days, 1 / days))
    return whole | (part & (days > 1.01 / 24))


class Clock(Enum):
    """A way to count time, other than as it elapses."""

    WALL = auto()  #: days by the local clock: 8:00 stays 8:00 in summer
    MONTHS = auto()  #: from the start of the first one, with the share of each that has passed
    #: The same, but the 28th has one share in all months, as has the last day of a longer one.
    DAY_OF_MONTH = auto()
    END_OF_MONTH = auto()  #: the same, but the 28th is the last day where it is that too


class Axis(Protocol):
    """Distances along x: in its own units, in days for times, or in positions if it has none.

    They count from the first cell of each series, so that no series loses digits to another.
    """

    places: Floats  #: of each cell
    is_time: bool

    def span(self, value: Any, name: str) -> Span:
        """Read a span that the caller gave as the option `name`."""

    def clock(self, kind: Clock, as_stamped: bool = False) -> Floats:
        """Return the places by a clock.

        A series that `counts_months` has only whole ones. That depends on all its rows, so it does
        not apply to places `as_stamped`.
        """

    def counts_months(self) -> Flags:
        """Tell for each series whether its cells stand for months, however they are stamped."""

    def in_spans(self, span: Span) -> list[Floats]:
        """Return the places in units of a span, by each clock that has a claim to measure it."""

    def bins(self, span: Span) -> Floats | None:
        """Return the places in the bins that `resample` makes of a span's offset, if it can."""

    def lead(self, span: Span) -> Floats:
        """Return for each cell how long before its clock's zero the calendar started this span."""


class Gaps(NamedTuple):
    """The rows that are to get a curve's value, but have no cell of their own."""

    cells: Ints  #: the one before each, or else the first of its series
    axis: Axis
    inside: Flags  #: whether each lies between that cell and the next


class Events(NamedTuple):
    """What the caller's events say of the rows of `Gaps`, among which all their rows are."""

    labels: Ints  #: a number for each label, and -1 on an ordinary day
    y: Floats  #: the mean of the observations at that x, or NaN
    mass: Floats  #: their weight, or zero


class Aside(NamedTuple):
    """What was learnt of the trends when the seasons were set aside."""

    spans: Ints  #: for each series, the cells within which nothing is trend; zero without a season
    breaks: Floats  #: for each cell, what the lasting jumps and kinks add to the trend
    usual: Floats  #: for each cell, y without the season, outliers and brief events
    lowest: Floats  #: for each series, of y with its season
    highest: Floats


class Batch(Protocol):
    """All the series of a call, end to end, sorted by x and without the rows that do not count.

    A series without any row is left out, so there may be none. Tied rows are sorted by y and
    weight, so nothing depends on the input's row order.
    """

    sample: Sample  #: a stage may put other values on the same rows
    given: Sample  #: as it was before any stage
    layout: Ragged  #: of the cells
    #: The factor by which the sample's weights are the caller's; 1 unless those were extreme.
    weight_unit: float
    is_lone: bool  #: whether the call has one series, and not groups or columns of them
    #: The length of a circular x, or zero. Each series then has the same cells on each of `TURNS`.
    wrap: float
    aside: Aside | None  #: is set by the stage that takes seasons off the sample

    @property
    def whole(self) -> Part:
        """The sample with its series."""

    def rows_of(self, cells: Ints) -> Ints:
        """Return the first row of each of these cells."""

    def extra(self, name: str) -> Floats:
        """Return aligned data for each row."""

    def least_until_next(self, name: str) -> Floats:
        """Return the least of aligned data from each cell to the next, left-out rows included."""

    def ranks(self) -> Floats:
        """Return a number for each row that rises with x."""

    def places(self, others: Any = ()) -> tuple[Floats, Floats]:
        """Return x as a distance for each row, and a row of the `others` for each series."""

    def axis(self) -> Axis:
        """Return distances along x."""

    def gaps(self) -> Gaps:
        """Return the rows that `Output.between` will be asked about."""

    def events(self) -> Events | None:
        """Describe the rows of events, which the sample leaves out, if the caller named any."""

    def round_as_input(self, fit: Floats) -> None:
        """Round the series that came as float32 to that precision."""

    def describe(self, series: int) -> str:
        """Name a series for a message."""

    def refuse(self, rows: Flags, problem: str) -> NoReturn:
        """Raise a ValueError that names the first of these rows."""

    def warn(self, message: str) -> None:
        """Add to the call's one warning."""


@dataclass(slots=True)
class Needs:
    """What a method asks of the data."""

    verb: str = ""
    extras: Mapping[str, Any] = field(default_factory=dict)  #: aligned options, as given
    weights: bool = True
    fill: bool = False
    max_gap: Any = None  #: as the caller gave it, as are the next two
    at: Any = None
    events: Any = None
    wrap: float | None = None
    reduces: bool = False  #: whether the method returns a `Summary`
    ignores_x: bool = False  #: whether the values are a sample, whose rows have no order
    forecasts: bool = False  #: whether a gap is filled from the rows before it alone
    domain: Literal["real", "poisson", "binary"] = "real"
    quantiles: bool = False  #: whether the outputs are one curve at several levels


def name_some(batch: Batch, series: Flags) -> str:
    """Name the first few of these series, and count the rest."""
    numbers = np.flatnonzero(series)
    more = f" and {len(numbers) - 5:,} more series" if len(numbers) > 5 else ""
    return "; ".join(batch.describe(int(number)) for number in numbers[:5]) + more
