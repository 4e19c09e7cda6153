"""The verbs. Each reads its options, and hands a method to its container's adapter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar, Unpack, overload

import pandas as pd

from ..batch.from_pandas import Selection
from ..batch.source import Drawable
from ..batch.units import with_plain_spans
from ..core.inputs import Needs
from ..core.options import Verb, unknown_option
from ..core.outputs import Aligner, Reducer, Tabulator
from ..methods.catalogue import DRAWINGS, VERBS
from . import hints
from .signatures import KIND, STYLE, specialise

One = TypeVar("One")  # the result of a verb with one output
Many = TypeVar("Many")  # and with several

_MOST_PANELS = 24


def check_panels(count: int) -> None:
    """Refuse to draw more series than a reader can take in."""
    if not 0 < count <= _MOST_PANELS:
        raise ValueError(
            f"plot draws 1 to {_MOST_PANELS} series, and these data have {count:,}; select some"
        )


class Verbs(Generic[One, Many]):
    """A verb returns data aligned with its input, except ``describe``, ``density`` and tables."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __init_subclass__(cls, **container: Any) -> None:
        super().__init_subclass__()
        for name, verb in vars(Verbs).items():
            if "first" in container and not name.startswith("_"):
                groups = container.get("groups", True)
                setattr(cls, name, specialise(verb, container["first"], cls.__name__, groups))

    def _aligned(self, selection: Selection, needs: Needs, method: Aligner) -> Any:
        raise NotImplementedError

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        raise NotImplementedError

    def _reduced(self, selection: Selection, needs: Needs, method: Reducer) -> Any:
        raise NotImplementedError

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        """Return the data in memory, with labels for the x and y axes."""
        raise NotImplementedError

    def _x_with_units(self, y: Any, x: Any) -> Any:
        """Return x as the container holds it, if that may have units."""
        return None

    def _values_with_units(self) -> Any:
        """Do the same for y, if there is just one."""
        return None

    def _read(self, verb: Verb, y: Any, options: Mapping[str, Any]) -> tuple[Selection, Needs, Any]:
        if verb.name == "density":
            rest = with_plain_spans(options, self._values_with_units())
        else:
            rest = with_plain_spans(options, self._x_with_units(y, options.get("x")))
        selection = Selection(y, *(rest.pop(name, None) for name in ("x", "by", "weights")))
        return selection, *verb.read(rest)

    def _one(self, name: str, y: Any, options: Mapping[str, Any]) -> One:
        return self._aligned(*self._read(VERBS[name], y, options))  # type: ignore[no-any-return]

    def _many(self, name: str, y: Any, options: Mapping[str, Any]) -> Many:
        return self._aligned(*self._read(VERBS[name], y, options))  # type: ignore[no-any-return]

    def _list(self, name: str, y: Any, options: Mapping[str, Any]) -> pd.DataFrame:
        return self._table(*self._read(VERBS[name], y, options))

    @overload
    def fit(
        self, y: Any = None, *, quantile: float | None = None, **options: Unpack[hints.Fit]
    ) -> One: ...

    @overload
    def fit(
        self, y: Any = None, *, quantile: Sequence[float], **options: Unpack[hints.Fit]
    ) -> Any: ...

    def fit(self, y: Any = None, **options: Any) -> Any:
        """Fit the simplest step function that the data support.

        This is the taut string method. Each jump of the fit has a price, and the prices are lowered
        only until the residuals look like noise. By default, pure noise then gets a peak or a
        trough with a probability of about ``alpha``.

        Returns
        -------
        aligned data
            The fit. A list of quantiles gives a column each, or a ``quantile`` dimension.

        See Also
        --------
        smooth : A curve without steps.
        details : The fit with its residuals, penalties and noise.
        extreme_table : Its peaks and troughs.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Dümbgen and Kovac (2009). Extensions of smoothing via taut strings. Electronic Journal of
        Statistics 3, 41-75.

        Examples
        --------
        >>> pd.Series([0.0, 0.0, 4.0, 4.0]).taut.fit(penalty=1).tolist()
        [0.5, 0.5, 3.5, 3.5]
        """
        return self._one("fit", y, options)

    @overload
    def smooth(
        self,
        y: Any = None,
        *,
        quantile: float | None = None,
        interval: None = None,
        **options: Unpack[hints.Smooth],
    ) -> One: ...

    @overload
    def smooth(
        self,
        y: Any = None,
        *,
        quantile: float | None = None,
        interval: float,
        **options: Unpack[hints.Smooth],
    ) -> Many: ...

    @overload
    def smooth(
        self, y: Any = None, *, quantile: Sequence[float], **options: Unpack[hints.Smooth]
    ) -> Any: ...

    def smooth(self, y: Any = None, **options: Any) -> Any:
        """Estimate the smooth curve under the noise.

        The curve is a penalised spline that chooses how smooth to be at each x. It follows slow
        movement, waves of more than about eight rows, peaks that are several rows wide, and jumps
        that last. It does not follow a spike of one or two rows, or a pattern that repeats every
        two to eight rows, such as weekdays. It keeps the mean of all rows but gross errors. Without
        a ``window``, it stays within the range of the data between the first and last row.

        ``smoothness`` makes it smoother or rougher, and ``window`` sets one fixed window instead.
        ``shape`` makes it monotone, convex, concave or unimodal. The curve is an estimate, so its
        small ripples may be noise. With ``strict=True`` it has only the peaks and troughs that pass
        the test of ``fit``, and those may include spikes and weekdays.

        Returns
        -------
        aligned data
            The curve, or with an ``interval`` the columns ``smooth``, ``lower`` and ``upper``. A
            list of quantiles gives a column each, or a ``quantile`` dimension.

        See Also
        --------
        slope : Its derivative.
        band : Bounds that hold at all x at once.
        track : A curve that sees no later rows.
        pandas.Series.rolling : Means over a window that you choose.

        References
        ----------
        Ruppert and Carroll (2000). Spatially-adaptive penalties for spline fitting. Australian &
        New Zealand Journal of Statistics 42, 205-223.

        Wood and Fasiolo (2017). A generalized Fellner-Schall method for smoothing parameter
        optimization with application to Tweedie location, scale and shape models. Biometrics
        73, 1071-1081.

        Examples
        --------
        >>> s = pd.Series([0.1, 0.9, 2.1, None, 4.1, 4.9, 6.1, 6.9])
        >>> s.taut.smooth(fill=True).round(1).tolist()
        [0.1, 1.1, 2.1, 3.0, 4.0, 5.0, 5.9, 6.9]
        >>> s.taut.smooth(window=float("inf"), at=[2.5, 6]).round(1).to_dict()
        {2.5: 2.5, 6.0: 6.0}
        """
        return self._one("smooth", y, options)

    @overload
    def slope(
        self,
        y: Any = None,
        *,
        quantile: float | None = None,
        interval: None = None,
        **options: Unpack[hints.Slope],
    ) -> One: ...

    @overload
    def slope(
        self,
        y: Any = None,
        *,
        quantile: float | None = None,
        interval: float,
        **options: Unpack[hints.Slope],
    ) -> Many: ...

    @overload
    def slope(
        self, y: Any = None, *, quantile: Sequence[float], **options: Unpack[hints.Slope]
    ) -> Any: ...

    def slope(self, y: Any = None, **options: Any) -> Any:
        """Return the slope of the curve of ``smooth``, or its second derivative.

        The slope is the change in y for one unit of x, or for one day on a time axis. To ask
        whether a series is rising, pass ``interval`` and see whether ``lower`` is above zero.

        Returns
        -------
        aligned data
            The slope, or with an ``interval`` the columns ``slope``, ``lower`` and ``upper``. A
            list of quantiles gives a column each, or a ``quantile`` dimension.

        See Also
        --------
        smooth : The curve itself.
        track : A slope that sees no later rows.
        change_table : Where the slope changes for good.

        Examples
        --------
        >>> s = pd.Series(range(6), pd.date_range("2024", periods=6, freq="12h"))
        >>> s.taut.slope(per="7D").round(6).tolist()
        [14.0, 14.0, 14.0, 14.0, 14.0, 14.0]
        """
        return self._one("slope", y, options)

    def describe(self, y: Any = None, **options: Unpack[hints.Describe]) -> Many:
        """Sum up each series in one row: where its curve starts, ends and tops, and its trend.

        The curve is that of ``smooth`` with the same options. Its ends count as tops, so every
        series with data has a highest and a lowest point.

        Returns
        -------
        DataFrame or Dataset
            In pandas, a row for each series, indexed by the group keys and, for several y, by
            ``variable``. In xarray, a Dataset on the other dimensions. It has:

            - ``count``, ``mean``: of the rows that were used. The mean uses any ``weights``.
            - ``first``, ``last``: the curve at the two ends.
            - ``min``, ``min_at``, ``max``, ``max_at``: its lowest and highest value, and the x of
              the first row that has each.
            - ``trend``: the slope of a straight line, as ``slope(window=np.inf)`` gives it.
            - ``trend_lower``, ``trend_upper``: its confidence interval, which allows for
              correlated noise.
            - ``n_peaks``: only for the strict curve, the number of rows of ``peak_table``.

        See Also
        --------
        smooth : The whole curve.
        peak_table : A row for each peak.

        Examples
        --------
        >>> df = pd.DataFrame({"up": [1, 2, 3, 4, 5, 6], "down": [12, 10, 8, 6, 4, 2]})
        >>> df.taut.describe()[["max", "max_at", "trend"]].round(2).reset_index()
          variable   max  max_at  trend
        0       up   6.0       5    1.0
        1     down  12.0       0   -2.0
        """
        return self._reduced(*self._read(VERBS["describe"], y, options))  # type: ignore[no-any-return]

    def peak_table(self, y: Any = None, **options: Unpack[hints.PeakTable]) -> pd.DataFrame:
        """List and measure the peaks that noise cannot explain.

        They are the peaks of ``smooth(strict=True)``. With ``strict=False``, ``smoothness`` or
        ``window``, no test is made, and the table lists every local maximum of ``smooth`` with
        those options.

        Returns
        -------
        pandas.DataFrame
            A row for each peak, with these columns:

            - ``location``, ``height``: the x and y of the top.
            - ``prominence``: how far the top stands above its surroundings, as SciPy defines it.
            - ``width``: the width at half of that prominence, in the units of x.
            - ``left``, ``right``: where the peak meets its background, or else the next trough.
            - ``area``: the area above the straight line from ``left`` to ``right``. On a time axis,
              x counts in days.
            - ``earliest``, ``latest``: an approximate ``1 - alpha`` interval for the location.
            - ``score``: the prominence, divided by the standard error of a mean over the width.

            With a ``baseline``, ``height`` and ``area`` are measured from it, and a column
            ``area_error`` gives the standard error of the area, including that of the baseline.

            With a ``crossing``, the columns ``start`` and ``end`` give the x at which the curve is
            that share of the way from its base to the top. The base on each side is the lowest
            point between the peak and the next one listed, or the end of the series.

            With ``edges``, a peak at an end has no ``width`` or ``area``, and no places on its
            outer side. With ``wrap``, ``left`` is greater than ``right`` if it crosses the seam.

        See Also
        --------
        baseline : The background under the peaks.
        extreme_table : Peaks and troughs of the step function.
        scipy.signal.find_peaks : All local maxima, with limits that you choose.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> s = pd.Series([0, 0, 0, 0, 0, 2, 4, 2, 0, 0, 0, 0, 0])
        >>> s.taut.peak_table()[["location", "height", "width", "left", "right", "area"]]
           location  height  width  left  right  area
        0       6.0     4.0    2.0   4.0    8.0   8.0
        """
        return self._list("peak_table", y, options)

    def baseline(self, y: Any = None, **options: Unpack[hints.Baseline]) -> One:
        """Fit the background under the peaks, as in a spectrum or a chromatogram.

        The baseline runs through the middle of the noise, and is not pulled down by brief dips.

        Returns
        -------
        aligned data
            The baseline. For a series without peaks it is ``smooth(strict=True)``.

        See Also
        --------
        peak_table : Heights and areas above the baseline.
        clean : Take cosmic spikes out first.

        References
        ----------
        Eilers (2003). A perfect smoother. Analytical Chemistry 75, 3631-3636.

        Examples
        --------
        >>> s = pd.Series(range(30)).add(pd.Series({14: 5, 15: 9, 16: 5}), fill_value=0)
        >>> s.taut.baseline().round(1).tolist()[13:18]
        [13.0, 14.0, 15.0, 16.0, 17.0]
        """
        return self._one("baseline", y, options)

    def extremes(self, y: Any = None, **options: Unpack[hints.Extremes]) -> One:
        """Mark the peaks and troughs of the fit.

        Returns
        -------
        aligned int8 data
            1 at a peak, -1 at a trough, and otherwise 0. By default only the middle row of each is
            marked.

        See Also
        --------
        extreme_table : The same as a table.
        peak_table : Peaks with widths and areas.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.extremes().tolist()
        [0, 0, 0, 1, 0, 0, 0]
        """
        return self._one("extremes", y, options)

    def details(self, y: Any = None, **options: Unpack[hints.Details]) -> Many:
        """Return the result of ``fit`` with its residuals, penalties and noise.

        Returns
        -------
        aligned data
            These columns:

            - ``fit``, ``residual``: the fit, and y less the fit.
            - ``extreme``: 1 at a peak, -1 at a trough, and otherwise 0.
            - ``segment``: the number of the constant piece, from 0. It is -1 for a row that was
              left out, as for a missing x or y.
            - ``penalty``: the price of a jump between this x and the next.
            - ``sigma``: the standard deviation of the noise, for a row whose weight is 1.

        See Also
        --------
        fit : The fit alone.
        summary_table : One row for each series.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.details()["segment"].tolist()
        [0, 0, 1, 1, 1, 2, 2]
        """
        return self._many("details", y, options)

    def extreme_table(self, y: Any = None, **options: Unpack[hints.ExtremeTable]) -> pd.DataFrame:
        """List the peaks and troughs of ``fit``.

        Each is a constant piece of the fit that lies above both its neighbours, or below both.

        Returns
        -------
        pandas.DataFrame
            A row for each, with these columns:

            - ``kind``: "max" or "min".
            - ``location``, ``start``, ``end``: the middle, first and last x of the piece.
            - ``size``, ``value``: its number of rows, and the fit there.
            - ``prominence``: how far it stands out, as ``scipy.signal.peak_prominences`` would
              find.

        See Also
        --------
        peak_table : Peaks with widths and areas.
        extremes : The same as marks on the rows.
        run_table : Extremes that withstand wild outliers.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.extreme_table()
          kind  location  start  end  size  value  prominence
        0  max         3      2    4     3    5.0         4.0
        """
        return self._list("extreme_table", y, options)

    def segment_table(self, y: Any = None, **options: Unpack[hints.String]) -> pd.DataFrame:
        """List the constant pieces of ``fit``.

        A gradual rise is made of many such pieces. For lasting changes, use ``change_table``.

        Returns
        -------
        pandas.DataFrame
            ``start`` and ``end`` (inclusive) as x values, ``size`` in rows, ``value``, and the
            ``jump`` from the piece before, which is missing for the first.

        See Also
        --------
        change_table : Lasting changes of level or slope.
        fit : The same pieces, row by row.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5]).taut.segment_table()
           start  end  size  value  jump
        0      0    1     2    0.0   NaN
        1      2    4     3    5.0   5.0
        """
        return self._list("segment_table", y, options)

    def summary_table(self, y: Any = None, **options: Unpack[hints.String]) -> pd.DataFrame:
        """Describe the fit and the noise of each series in one row.

        Returns
        -------
        pandas.DataFrame
            These columns:

            - ``size``: the number of rows used.
            - ``n_extremes``, ``n_segments``: the numbers of peaks and troughs, and of constant
              pieces.
            - ``sigma``: the mean standard deviation of the noise.
            - ``autocorrelation``: that of the noise at lag 1. It is 0 with ``noise="white"``.

        See Also
        --------
        details : The fit and the noise, row by row.
        extreme_table : The extremes that are counted.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.summary_table()
           size  n_extremes  n_segments  sigma  autocorrelation
        0     7           1           3    0.0              0.0
        """
        return self._list("summary_table", y, options)

    def misfit(self, y: Any = None, **options: Unpack[hints.Misfit]) -> One:
        """Show where another smoother has missed part of the signal.

        Pass that smoother's values as ``candidate``. Its residuals are summed over many intervals,
        and each sum is compared with what noise could give. The noise is estimated from the data as
        for ``fit``, whatever the candidate.

        Returns
        -------
        aligned bool data
            True for the rows of every interval whose sum is too large.

        See Also
        --------
        fit : The simplest step function that leaves only noise.
        outliers : Single rows that stand off.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> s = pd.Series([0.0] * 10 + [9.0] + [0.0] * 10)
        >>> smooth = s.rolling(3, center=True).median()
        >>> s.index[s.taut.misfit(candidate=smooth, sigma=2)].tolist()
        [9, 10]
        """
        return self._one("misfit", y, options)

    def change_table(self, y: Any = None, **options: Unpack[hints.ChangeTable]) -> pd.DataFrame:
        """List the fewest lasting changes of level or slope that the data support.

        The stretch between two changes is called a regime, and is fitted by a level or a line
        that stays within the range of the data. A burst or dip that is briefer than ``min_size``
        is no change.

        Returns
        -------
        pandas.DataFrame
            A row for each change, with these columns:

            - ``location``: the first x of the new regime.
            - ``kind``: "level" if the fit jumps there, and "slope" if it only bends.
            - ``before``, ``after``, ``jump``: the fits of the two regimes at the change, and their
              difference.
            - ``slope_before``, ``slope_after``: their slopes, for one unit of x or one day.
            - ``earliest``, ``latest``: an approximate ``1 - alpha`` interval for the location.
            - ``score``: the gain in fit from the change, as a z-score. It does not allow for the
              search over locations.

        See Also
        --------
        regimes : The stretches between the changes, row by row.
        segment_table : Every step of ``fit``.

        References
        ----------
        Jackson and others (2005). An algorithm for optimal partitioning of data on an interval.
        IEEE Signal Processing Letters 12, 105-108.

        Killick, Fearnhead and Eckley (2012). Optimal detection of changepoints with a linear
        computational cost. JASA 107, 1590-1598.

        Examples
        --------
        >>> s = pd.Series([1.1, 0.9, 1.0, 1.2, 0.8, 5.1, 4.8, 5.2, 5.0, 4.9])
        >>> s.taut.change_table()[["location", "kind", "before", "after"]]
           location   kind  before  after
        0         5  level     1.0    5.0
        """
        return self._list("change_table", y, options)

    def regimes(self, y: Any = None, **options: Unpack[hints.Regimes]) -> Many:
        """Number and fit the stretches between the changes of ``change_table``.

        Returns
        -------
        aligned data
            ``regime``, numbered from 0, and ``fit``, a level or a line. ``regime`` is -1 for a row
            that was left out, as for a missing x or y.

        See Also
        --------
        change_table : The changes themselves.
        smooth : A curve that bends freely.

        References
        ----------
        Jackson and others (2005). An algorithm for optimal partitioning of data on an interval.
        IEEE Signal Processing Letters 12, 105-108.

        Examples
        --------
        >>> s = pd.Series([1.1, 0.9, 1.0, 1.2, 0.8, 5.1, 4.8, 5.2, 5.0, 4.9])
        >>> s.taut.regimes()["regime"].tolist()
        [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
        """
        return self._many("regimes", y, options)

    def decompose(self, y: Any = None, **options: Unpack[hints.Decompose]) -> Many:
        """Split the data into a trend, a season and a remainder, which sum to y.

        The season averages zero over a cycle. Its pattern may drift, and its size may grow with the
        trend. The trend is the curve of ``smooth`` with the same ``period``, and may jump. Outliers
        end up in the remainder, and so do holidays unless you name them in ``events``.

        Returns
        -------
        aligned data
            ``trend``, ``season`` and ``remainder``. If you give a list of periods, ``season`` is
            the sum of their seasons, and a column ``season_{period}`` is added for each. With
            ``events``, a column ``event`` follows the seasons, and the four parts sum to y.

        See Also
        --------
        period_table : The periods that it finds.
        smooth : With ``period``, the same trend, with an interval if you want one.
        statsmodels.tsa.seasonal.STL : The same parts, by loess.

        References
        ----------
        Harvey (1989). Forecasting, Structural Time Series Models and the Kalman Filter. Cambridge
        University Press.

        Examples
        --------
        >>> s = pd.Series([10, 14, 12, 8] * 4) + pd.Series(range(16))
        >>> s.taut.decompose(period=4)["season"].round(2).tolist()[:4]
        [-1.0, 3.0, 1.0, -3.0]
        """
        return self._many("decompose", y, options)

    def period_table(self, y: Any = None, **options: Unpack[hints.PeriodTable]) -> pd.DataFrame:
        """Find the periods with which the data repeat.

        On a time axis, calendar periods such as a day, a week and a year are tried first.

        Returns
        -------
        pandas.DataFrame
            A row for each period, with these columns:

            - ``period``: its length, as a span of x.
            - ``strength``: its season's share of the variance around the trend.
            - ``score``: the posterior odds for it, on a scale like that of a z-score.

        See Also
        --------
        decompose : The seasons themselves.
        scipy.signal.lombscargle : A periodogram on uneven x.

        References
        ----------
        Kass and Raftery (1995). Bayes factors. JASA 90, 773-795.

        Examples
        --------
        >>> s = pd.Series([5, 5, 6, 5, 7, 2, 1] * 8, pd.date_range("2024", periods=56))
        >>> s.taut.period_table()["period"].tolist()
        [Timedelta('7 days 00:00:00')]
        """
        return self._list("period_table", y, options)

    def track(self, y: Any = None, **options: Unpack[hints.Track]) -> Many:
        """Smooth and forecast the data as they arrive, without using any later row.

        Use it where you would use ``ewm``; there is no span to choose. It follows a trend without
        lag and a jump within a few rows, and ignores a lone spike. Rows with the same x count as
        their mean. With a ``period`` it also learns a season, and with ``at`` it forecasts.
        Name holidays and promotions in ``events``, and the forecasts include their effects.

        Returns
        -------
        aligned data
            These columns:

            - ``level``, ``slope``: the curve and its slope, without any season, estimated from the
              rows up to and including this one.
            - ``expected``: the forecast of this row's y, made from earlier x alone.
            - ``score``: how surprising y was, on the scale of a standard normal variable. It is 0
              in the first few rows, until the noise can be measured.

            A ``period`` adds ``season``, and ``events`` add ``event``. An ``interval`` adds
            ``lower`` and ``upper``, a prediction interval for the row's y.

        See Also
        --------
        smooth : A closer curve, which also uses later rows.
        outliers : Flags that also use later rows.
        pandas.Series.ewm : A weighted mean with a span that you choose.

        References
        ----------
        Blom and Bar-Shalom (1988). The interacting multiple model algorithm for systems with
        Markovian switching coefficients. IEEE Transactions on Automatic Control 33, 780-783.

        Harvey (1989). Forecasting, Structural Time Series Models and the Kalman Filter. Cambridge
        University Press.

        Examples
        --------
        >>> s = pd.Series([5.1, 4.9, 5.0, 5.2, 4.8, 5.1, 4.9, 50.0, 5.0, 5.1])
        >>> s.taut.track()["level"].round().tolist()[6:]
        [5.0, 5.0, 5.0, 5.0]
        >>> sales = pd.Series([10.0, 20.0, 60.0, 30.0] * 6)
        >>> sales.taut.track(period=4, at=[24, 25, 26])["expected"].round().tolist()
        [10.0, 20.0, 60.0]
        """
        return self._many("track", y, options)

    def outliers(self, y: Any = None, **options: Unpack[hints.Outliers]) -> One:
        """Flag the rows that lie too far from their neighbours, allowing for any season.

        An outlier is one row, or two in a row, unless ``max_width`` allows more or outliers are so
        frequent that longer runs arise by chance. The method works while up to a fifth of the rows
        are bad. A step, a peak that builds over several rows, occasional sales among zeros and a
        spike that recurs with the period, as every December in monthly data, are not flagged. Nor
        is a row that lies between its neighbours. Skewed data get a higher limit, though their
        largest value or two may pass it. The first and last rows must lie about twice as far out.

        Returns
        -------
        aligned bool data
            True for an outlier. False for all other rows, including those with a missing y.

        See Also
        --------
        clean : Replace them.
        track : A ``score`` for each row as it comes.

        Examples
        --------
        >>> s = pd.Series([5.1, 4.9, 5.0, 5.2, 4.8, 5.1, 4.9, 50.0, 5.0, 5.1])
        >>> s[s.taut.outliers()].to_dict()
        {7: 50.0}
        """
        return self._one("outliers", y, options)

    def clean(self, y: Any = None, **options: Unpack[hints.Clean]) -> One:
        """Replace each of the ``outliers`` by what its neighbours and the season suggest.

        Returns
        -------
        aligned data
            y with its outliers replaced. All other rows are unchanged, and no new value lies
            outside their range.

        See Also
        --------
        outliers : The rows that it replaces.
        smooth : A curve that ignores them, and changes the other rows too.

        Examples
        --------
        >>> s = pd.Series([5.1, 4.9, 5.0, 5.2, 4.8, 5.1, 4.8, 50.0, 5.0, 5.1])
        >>> s.taut.clean().round(2).tolist()[6:]
        [4.8, 4.9, 5.0, 5.1]
        """
        return self._one("clean", y, options)

    def density(self, y: Any = None, **options: Unpack[hints.Density]) -> One:
        """Estimate the density of the values, taken as a sample.

        x plays no part, and ``weights`` are counts. The density is never negative, integrates to
        one and ends where the sample does. It is smooth in the tails and sharp at narrow modes.
        Rounded values are first spread over their step, so they end half a step further out.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            In pandas it is indexed by any group keys and by ``value``. In xarray the dimension
            keeps its name, and its coordinate holds the values. Several columns share one grid,
            as do all series in xarray.

        See Also
        --------
        mode_table : The modes that are real, and the troughs between them.

        Examples
        --------
        >>> dice = pd.Series([1, 2, 3, 4, 5, 6] * 100)
        >>> dice.taut.density(at=[0, 2, 3.5, 7]).round(2).tolist()
        [0.0, 0.17, 0.17, 0.0]
        """
        return self._one("density", y, options)

    def mode_table(self, y: Any = None, **options: Unpack[hints.ModeTable]) -> pd.DataFrame:
        """List the modes of the values, taken as a sample.

        x plays no part, and ``weights`` are counts. The modes are the fewest that the sample
        allows: those of ``density(strict=True)``. Ties from rounding make none.

        Returns
        -------
        DataFrame
            A row for each mode, from left to right, with any group keys and:

            - ``location``, ``height``: the mean of the values on its top step, and that step.
            - ``left``, ``right``: the troughs beside it, or the ends of the density.
            - ``share``: the share of the sample between them.

        See Also
        --------
        density : The whole density.
        peak_table : The peaks of a series along x.

        References
        ----------
        Davies and Kovac (2004). Densities, spectral densities and modality. Annals of Statistics
        32, 1093-1136.

        Examples
        --------
        >>> marks = pd.Series([2, 3, 4, 8, 9]).repeat([10, 40, 10, 20, 20])
        >>> marks.taut.mode_table()[["location", "share"]].round(1)
           location  share
        0       3.0    0.6
        1       8.5    0.4
        """
        return self._list("mode_table", y, options)

    def runs(self, y: Any = None, **options: Unpack[hints.Runs]) -> Many:
        """Fit by the run method, which looks only at the signs of the residuals.

        The fit has the fewest peaks and troughs of any curve whose residuals have no long run of
        one sign. It withstands outliers of any size, even a few in a row. Rows with the same x
        count as their median.

        Returns
        -------
        aligned data
            ``fit``; ``lower`` and ``upper``, between which every such curve lies; and ``extreme``,
            which is 1 at a peak and -1 at a trough.

        See Also
        --------
        run_table : Its extremes.
        fit : With ``quantile=0.5``, a robust fit that finds shorter features.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> s = pd.Series([1, 2, 3, 99, 5, 6, 7, 8])
        >>> bool(s.taut.runs(run_length=2)["fit"].is_monotonic_increasing)
        True
        """
        return self._many("runs", y, options)

    def run_table(self, y: Any = None, **options: Unpack[hints.Runs]) -> pd.DataFrame:
        """List the peaks and troughs of ``runs``, with the interval in which each must lie.

        Returns
        -------
        pandas.DataFrame
            ``kind``, which is "max" or "min"; its ``location``; ``start`` and ``end``, the first
            and last x of the interval; and the ``run_length`` that was used.

        See Also
        --------
        runs : The fit and its bounds.
        extreme_table : The extremes of ``fit``.

        References
        ----------
        Davies and Kovac (2001). Local extremes, runs, strings and multiresolution. Annals of
        Statistics 29, 1-65.

        Examples
        --------
        >>> s = pd.Series([1, 2, 3, 7, 8, 7, 3, 2, 1])
        >>> s.taut.run_table(run_length=1)[["kind", "start", "end"]]
          kind  start  end
        0  max      2    6
        """
        return self._list("run_table", y, options)

    def isotonic(self, y: Any = None, **options: Unpack[hints.Isotonic]) -> One:
        """Fit the closest step function that only rises, or only falls.

        Returns
        -------
        aligned data
            The fit.

        See Also
        --------
        smooth : With ``shape``, a monotone curve without steps.
        band : Bounds for a monotone curve.

        References
        ----------
        Barlow, Bartholomew, Bremner and Brunk (1972). Statistical Inference under Order
        Restrictions. Wiley.

        Examples
        --------
        >>> pd.Series([1, 3, 2, 4]).taut.isotonic().tolist()
        [1.0, 2.5, 2.5, 4.0]
        """
        return self._one("isotonic", y, options)

    def iterative_isotonic(self, y: Any = None, **options: Unpack[hints.IterativeIsotonic]) -> Many:
        """Fit the sum of a rising and a falling step function.

        Each is fitted in turn to what the other leaves. More iterations give a closer, rougher fit.

        Returns
        -------
        aligned data
            ``fit``, the sum of ``increasing`` and ``decreasing`` (which has mean zero), and the
            count of ``iterations``.

        See Also
        --------
        isotonic : One monotone fit.
        fit : A step function with the fewest extremes.

        References
        ----------
        Guyader, Hengartner, Jégou and Matzner-Løber (2015). Iterative isotonic regression. ESAIM:
        Probability and Statistics 19, 1-23.

        Examples
        --------
        >>> s = pd.Series([1, 4, 4, 1])
        >>> s.taut.iterative_isotonic(iterations=50)["fit"].round(6).tolist()
        [1.0, 4.0, 4.0, 1.0]
        """
        return self._many("iterative_isotonic", y, options)

    def band(self, y: Any = None, **options: Unpack[hints.Band]) -> Many:
        """Give a confidence band that holds the whole true curve, with probability ``1 - alpha``.

        There are two methods, and the required ``shape`` chooses one. With a known shape, such as
        "convex", the band is for the median curve. The observations must be independent, but their
        noise may have any distribution. If the data reject the shape, the band is missing and a
        warning says so.

        With ``shape="auto"``, the band is for the curve that ``fit`` estimates, and the noise may
        be correlated. It assumes that the true curve rises and falls as ``fit`` does, that it turns
        no more sharply than the data can show, and that the noise is as ``fit`` measures it.

        Returns
        -------
        aligned data
            ``lower`` and ``upper``, infinite where the data set no bound.

        See Also
        --------
        smooth : The curve to put inside it; it takes ``shape`` too.

        References
        ----------
        Dümbgen (2007). Confidence bands for convex median curves using sign-tests. IMS Lecture
        Notes - Monograph Series 55, 85-100.

        Davies, Kovac and Meise (2009). Nonparametric regression, confidence regions and
        regularization. Annals of Statistics 37, 2597-2625.

        Examples
        --------
        >>> pd.Series(range(40)).taut.band(shape="increasing").loc[20].tolist()
        [9.0, 31.0]
        """
        return self._many("band", y, options)

    def plot(
        self, y: Any = None, *, kind: hints.Kind = "fit", ax: Any = None, **options: Any
    ) -> Any:
        """Draw the data with a verb's result, for up to 24 series.

        Returns
        -------
        matplotlib Axes
            One Axes, or an array of them if there are several panels. ``kind="decompose"`` draws
            three panels for each series, or for all with ``subplots=False``.

        See Also
        --------
        pandas.Series.plot : The data alone.
        """
        from ..plotting.figure import draw

        verb = DRAWINGS[KIND.check("kind", kind)]
        given = [option for option in STYLE if options.get(option.name) is not None]
        style = {option.name: option.check(option.name, options[option.name]) for option in given}
        styles = [option.name for option in STYLE]
        options = {name: value for name, value in options.items() if name not in styles}
        for name in options:
            if name not in ("x", "by", "weights", *verb.by_name):
                known = ["x", "weights", "ax", *styles, *verb.by_name]
                raise unknown_option(f"plot(kind={kind!r})", name, known)
        selection, needs, method = self._read(verb, y, options)
        drawables = self._drawable(selection, needs)
        check_panels(sum(drawable.source.series_count for drawable in drawables))
        return draw(drawables, kind, (needs, method), ax, options, style)
