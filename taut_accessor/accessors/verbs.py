"""The verbs. Each checks its options, and hands a method to its container's adapter."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, Generic, Literal, TypedDict, TypeVar, Unpack, overload

import pandas as pd

from ..batch.from_pandas import Selection
from ..batch.source import Drawable
from ..estimators import checks, drawings, string_results
from ..estimators.band import Band
from ..estimators.base import Aligner, Needs, Tabulator
from ..estimators.isotonic import Isotonic, IterativeIsotonic
from ..estimators.runs import Runs
from ..estimators.string_options import read_options
from .signatures import specialise

One = TypeVar("One")  # the result of a verb with one output
Many = TypeVar("Many")  # and with several

_MOST_PANELS = 24
_PLOTS = ("fit", "tube", "runs", "band", "isotonic", "iterative_isotonic")


class Choice(TypedDict, total=False):
    """The keywords that choose the data."""

    dim: Hashable
    x: Any
    by: Any
    weights: Any


class _Noise(Choice, total=False):
    loss: (
        Literal["squared", "poisson", "binary", "huber", "smooth_absolute"]
        | Callable[[float], float]
    )
    delta: float | None
    noise: Literal["auto", "white"]
    sigma: Any
    alpha: float
    threshold: float | None
    intervals: Literal["dyadic", "all"]
    criterion: Literal["uniform", "scaled"]


class CriterionOptions(_Noise, total=False):
    """The keywords of the multiresolution criterion."""

    quantile: float | None


class FitStringOptions(_Noise, total=False):
    """The string options but `quantile`, whose type decides the type of a fit."""

    penalty: Any
    max_extremes: int | None
    squeeze: float
    refit: bool | None


class StringOptions(FitStringOptions, total=False):
    """The keywords of the taut string verbs."""

    quantile: float | None


def check_panels(count: int) -> None:
    """Refuse to draw more series than a reader can take in."""
    if not 0 < count <= _MOST_PANELS:
        raise ValueError(
            f"plot draws 1 to {_MOST_PANELS} series, and these data have {count:,}; select some"
        )


def _choose(y: Any, options: Any) -> Selection:
    return Selection(y, options.get("x"), options.get("by"), options.get("weights"))


class Verbs(Generic[One, Many]):
    """A verb returns data aligned with its input, unless its name ends in ``_table``."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __init_subclass__(cls, **container: str | None) -> None:
        super().__init_subclass__()
        for name, verb in vars(Verbs).items():
            if "first" in container and not name.startswith("_"):
                setattr(cls, name, specialise(verb, container["first"], cls.__name__))

    def _aligned(self, selection: Selection, needs: Needs, method: Aligner) -> Any:
        raise NotImplementedError

    def _table(self, selection: Selection, needs: Needs, method: Tabulator) -> pd.DataFrame:
        raise NotImplementedError

    def _drawable(self, selection: Selection, needs: Needs) -> list[Drawable]:
        """Return the data in memory, with labels for the x and y axes."""
        raise NotImplementedError

    @overload
    def fit(
        self,
        y: Any = None,
        *,
        fill: bool = False,
        quantile: float | None = None,
        **options: Unpack[FitStringOptions],
    ) -> One: ...

    @overload
    def fit(
        self,
        y: Any = None,
        *,
        fill: bool = False,
        quantile: Sequence[float],
        **options: Unpack[FitStringOptions],
    ) -> Any: ...

    def fit(
        self,
        y: Any = None,
        *,
        fill: bool = False,
        quantile: Any = None,
        **options: Unpack[FitStringOptions],
    ) -> Any:
        """Fit the simplest step function that the data support.

        This is a taut string, as stiff as it can be while its residuals look like noise.

        Parameters
        ----------
        fill : bool, default False
            Give rows with a missing y the step function's value, which predicts at new x.

        Returns
        -------
        aligned data
            The fit. A list of quantiles gives a column each, or a ``quantile`` dimension.

        Examples
        --------
        >>> pd.Series([0.0, 0.0, 4.0, 4.0]).taut.fit(penalty=1).tolist()
        [0.5, 0.5, 3.5, 3.5]
        """
        string = read_options({**options, "quantile": quantile})
        method = partial(string_results.fit, string)
        return self._aligned(_choose(y, options), string.needs("fit", fill), method)

    def extremes(
        self,
        y: Any = None,
        *,
        edges: bool = False,
        mark: Literal["location", "interval"] = "location",
        **options: Unpack[StringOptions],
    ) -> One:
        """Mark the peaks and troughs of the fit.

        Parameters
        ----------
        edges : bool, default False
            Count the first and the last piece too.
        mark : {"location", "interval"}, default "location"
            Mark the middle observation of each plateau, or all of it.

        Returns
        -------
        aligned int8 data
            1 at a local maximum, -1 at a local minimum, else 0.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.extremes().tolist()
        [0, 0, 0, 1, 0, 0, 0]
        """
        string = read_options(options)
        whole = checks.choice("mark", mark, ("location", "interval")) == "interval"
        method = partial(string_results.extremes, string, checks.switch("edges", edges), whole)
        result: One = self._aligned(_choose(y, options), string.needs("extremes"), method)
        return result

    def details(
        self, y: Any = None, *, fill: bool = False, **options: Unpack[StringOptions]
    ) -> Many:
        """Return the fit with everything behind it, from one solve.

        Parameters
        ----------
        fill : bool, default False
            Give rows with a missing y the step function's value.

        Returns
        -------
        aligned data
            ``fit``; ``residual``; ``extreme``, as from ``extremes``; ``segment``, the piece's
            number from 0 (-1 for a row left out); ``penalty`` for the gap after each x; and
            ``sigma``, the noise scale of a row of unit weight.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.details()["segment"].tolist()
        [0, 0, 1, 1, 1, 2, 2]
        """
        string = read_options(options)
        method = partial(string_results.details, string)
        result: Many = self._aligned(_choose(y, options), string.needs("details", fill), method)
        return result

    def extreme_table(
        self, y: Any = None, *, edges: bool = False, **options: Unpack[StringOptions]
    ) -> pd.DataFrame:
        """List the peaks and troughs of the fit.

        Parameters
        ----------
        edges : bool, default False
            Count the first and the last piece too.

        Returns
        -------
        pandas.DataFrame
            ``kind`` ("max" or "min"); ``location``, ``start`` and ``end`` (inclusive) of the
            plateau, as x values; its ``size`` in rows; its ``value``; and its ``prominence``,
            as ``scipy.signal.peak_prominences`` would find it on the fit.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.extreme_table()
          kind  location  start  end  size  value  prominence
        0  max         3      2    4     3    5.0         4.0
        """
        string = read_options(options)
        method = partial(string_results.extreme_table, string, checks.switch("edges", edges))
        return self._table(_choose(y, options), string.needs("extreme_table"), method)

    def segment_table(self, y: Any = None, **options: Unpack[StringOptions]) -> pd.DataFrame:
        """List the constant pieces of the fit.

        Returns
        -------
        pandas.DataFrame
            ``start`` and ``end`` (inclusive) as x values, ``size`` in rows, ``value``, and the
            ``jump`` from the piece before, which is missing for the first.

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5]).taut.segment_table()
           start  end  size  value  jump
        0      0    1     2    0.0   NaN
        1      2    4     3    5.0   5.0
        """
        string = read_options(options)
        method = partial(string_results.segment_table, string)
        return self._table(_choose(y, options), string.needs("segment_table"), method)

    def summary_table(self, y: Any = None, **options: Unpack[StringOptions]) -> pd.DataFrame:
        """Describe each series in one row.

        Returns
        -------
        pandas.DataFrame
            ``size`` in rows used, ``n_extremes``, ``n_segments``, the mean noise scale ``sigma``,
            and the lag-1 ``autocorrelation`` that was allowed for (0 under the white model).

        Examples
        --------
        >>> pd.Series([0, 0, 5, 5, 5, 1, 1]).taut.summary_table()
           size  n_extremes  n_segments  sigma  autocorrelation
        0     7           1           3    0.0              0.0
        """
        string = read_options(options)
        method = partial(string_results.summary_table, string)
        return self._table(_choose(y, options), string.needs("summary_table"), method)

    def misfit(self, y: Any = None, *, candidate: Any, **options: Unpack[CriterionOptions]) -> One:
        """Show where another smoother's fit leaves more than noise.

        The noise is estimated from the data as ``fit`` would, whatever the candidate.

        Parameters
        ----------
        candidate : name or data
            The fit to judge. Rows where it is missing are left out.

        Returns
        -------
        aligned bool data
            True for the rows of every interval that fails the multiresolution criterion.

        Examples
        --------
        >>> s = pd.Series([0.0] * 10 + [9.0] + [0.0] * 10)
        >>> smooth = s.rolling(3, center=True).median()
        >>> s.index[s.taut.misfit(candidate=smooth, sigma=2)].tolist()
        [9, 10]
        """
        if candidate is None:
            raise TypeError("misfit needs candidate=, the fit to judge")
        string = read_options({**options, "refit": False})
        string = dataclasses.replace(string, extras={**string.extras, "candidate": candidate})
        method = partial(string_results.misfit, string)
        result: One = self._aligned(_choose(y, options), string.needs("misfit"), method)
        return result

    def runs(
        self,
        y: Any = None,
        *,
        run_length: int | None = None,
        alpha: float = 0.5,
        tighten: bool = False,
        positions: Any = None,
        **options: Unpack[Choice],
    ) -> Many:
        """Fit with the fewest extremes that leave no long run of residuals with one sign.

        It withstands outliers of any size, even in short blocks. Tied x count as their median.

        Parameters
        ----------
        run_length : int, optional
            The longest run allowed. Default: from ``alpha``.
        alpha : float, default 0.5
            The greatest chance of a spurious extreme.
        tighten : bool, default False
            Shorten the run length as far as that adds no extreme.
        positions : list of x values, optional
            One for each extreme, within its interval: places it nearby and narrows the bounds.

        Returns
        -------
        aligned data
            ``fit``; ``lower`` and ``upper``, which hold every such fit; and ``extreme``.

        Examples
        --------
        >>> s = pd.Series([1, 2, 3, 99, 5, 6, 7, 8])
        >>> bool(s.taut.runs(run_length=2)["fit"].is_monotonic_increasing)
        True
        """
        method = Runs.read(run_length, alpha, tighten, positions).aligned
        result: Many = self._aligned(_choose(y, options), Needs("runs", {}, False), method)
        return result

    def run_table(
        self,
        y: Any = None,
        *,
        run_length: int | None = None,
        alpha: float = 0.5,
        tighten: bool = False,
        positions: Any = None,
        **options: Unpack[Choice],
    ) -> pd.DataFrame:
        """List the extremes of the run method, with the interval that each must lie in.

        Parameters
        ----------
        run_length, alpha, tighten, positions
            As for ``runs``.

        Returns
        -------
        pandas.DataFrame
            ``kind``; ``location``, ``start`` and ``end`` (inclusive) as x values; ``run_length``.

        Examples
        --------
        >>> s = pd.Series([1, 2, 3, 7, 8, 7, 3, 2, 1])
        >>> s.taut.run_table(run_length=1)[["kind", "start", "end"]]
          kind  start  end
        0  max      2    6
        """
        method = Runs.read(run_length, alpha, tighten, positions).table
        return self._table(_choose(y, options), Needs("run_table", {}, False), method)

    def isotonic(
        self,
        y: Any = None,
        *,
        increasing: bool | Literal["auto"] = True,
        quantile: float | None = None,
        fill: bool = False,
        **options: Unpack[Choice],
    ) -> One:
        """Fit the closest monotone curve.

        Parameters
        ----------
        increasing : bool or "auto", default True
            The direction; "auto" takes the one that fits each series better.
        quantile : float, optional
            Fit this quantile in place of the mean.
        fill : bool, default False
            Give rows with a missing y the step function's value.

        Returns
        -------
        aligned data
            The fit.

        Examples
        --------
        >>> pd.Series([1, 3, 2, 4]).taut.isotonic().tolist()
        [1.0, 2.5, 2.5, 4.0]
        """
        needs = Needs("isotonic", {}, fill=checks.switch("fill", fill))
        method = Isotonic.read(increasing, quantile).aligned
        result: One = self._aligned(_choose(y, options), needs, method)
        return result

    def iterative_isotonic(
        self,
        y: Any = None,
        *,
        iterations: int | Literal["holdout", "aic", "bic", "gcv"] = "holdout",
        seed: int = 0,
        fill: bool = False,
        **options: Unpack[Choice],
    ) -> Many:
        """Fit the sum of a rising and a falling curve, by turns.

        Parameters
        ----------
        iterations : int or str, default "holdout"
            A count, or the rule that chooses it: "holdout", "aic", "bic" or "gcv". The rules take
            up to 100,000 points.
        seed : int, default 0
            Sets the random half of "holdout".
        fill : bool, default False
            Give rows with a missing y the step function's value.

        Returns
        -------
        aligned data
            ``fit``, the sum of ``increasing`` and ``decreasing`` (which has mean zero), and the
            count of ``iterations``.

        Examples
        --------
        >>> s = pd.Series([1, 4, 4, 1])
        >>> s.taut.iterative_isotonic(iterations=50)["fit"].round(6).tolist()
        [1.0, 4.0, 4.0, 1.0]
        """
        needs = Needs("iterative_isotonic", {}, fill=checks.switch("fill", fill))
        method = IterativeIsotonic.read(iterations, seed).aligned
        result: Many = self._aligned(_choose(y, options), needs, method)
        return result

    def band(
        self,
        y: Any = None,
        *,
        shape: Literal["convex", "concave", "increasing", "decreasing"],
        alpha: float = 0.05,
        method: Literal["auto", "exact", "outer", "inner"] = "auto",
        critical_value: float | None = None,
        slopes: int | None = None,
        **options: Unpack[Choice],
    ) -> Many:
        """Bound a median curve of known shape, at all x at once.

        The band holds the curve with probability at least ``1 - alpha`` for independent
        observations with any noise. Where the data reject the shape, it is missing, with a warning.

        Parameters
        ----------
        shape : {"convex", "concave", "increasing", "decreasing"}
            What is known of the curve. Monotone bands take up to 50,000 rows, and are exact.
        alpha : float, default 0.05
            The greatest chance that the curve leaves the band anywhere.
        method : {"auto", "exact", "outer", "inner"}, default "auto"
            "exact" takes up to 3,000 rows. "outer" contains it, and takes 30,000. "inner" lies
            within it: a diagnostic with no guarantee. "auto" is exact up to 500, then outer.
        critical_value : float, optional
            The sign test's κ, in place of ``alpha``.
        slopes : int, optional
            How many slopes "outer" and "inner" try. Default: 100.

        Returns
        -------
        aligned data
            ``lower`` and ``upper``, infinite where the data set no bound.

        Examples
        --------
        >>> pd.Series(range(40)).taut.band(shape="increasing").loc[20].tolist()
        [9.0, 31.0]
        """
        band = Band.read(shape, alpha, method, critical_value, slopes)
        result: Many = self._aligned(_choose(y, options), Needs("band", {}, False), band.aligned)
        return result

    def plot(
        self,
        y: Any = None,
        *,
        kind: Literal["fit", "tube", "runs", "band", "isotonic", "iterative_isotonic"] = "fit",
        ax: Any = None,
        **options: Any,
    ) -> Any:
        """Draw the data with a verb's result, in a panel for each of up to 24 series.

        Parameters
        ----------
        kind : str, default "fit"
            "fit", "runs", "band", "isotonic" or "iterative_isotonic" for that verb, or "tube" for
            the string in its tube.
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw, one for each series.
        **options
            That verb's options. "fit" also takes ``edges``.

        Returns
        -------
        matplotlib Axes
            Or an array of them if there are several series.
        """
        from ..plotting.figure import draw

        verb = getattr(Verbs, checks.choice("kind", kind, _PLOTS), Verbs.fit)
        parameters = inspect.signature(verb).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
        if kind == "band" and "shape" not in options:
            raise TypeError("plot(kind='band') needs shape=")
        own = {name: value for name, value in options.items() if name not in ("x", "by", "weights")}
        needs, method = drawings.plan(kind, own, defaults)
        drawables = self._drawable(_choose(y, options), needs)
        check_panels(sum(drawable.source.series_count for drawable in drawables))
        return draw(drawables, kind, needs, method, ax)
