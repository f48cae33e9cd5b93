"""The public function that opens the viewer."""

from typing import TYPE_CHECKING, Any

from tfvol.errors import missing_extra
from tfvol.formats.volumes import Readable
from tfvol.public import public, takes
from tfvol.views.settings import NOT_VIEWED, ViewSettings

if TYPE_CHECKING:
    from tfvol.views.viewer.server import Viewer


@public
@takes(ViewSettings, without=NOT_VIEWED)
def view(source: Readable, **settings: Any) -> "Viewer":
    """Explore a survey or a store in a browser. This needs the `view` extra.

    The settings say how the page starts, and `frequencies` are the steps of its slider.

    Parameters
    ----------
    source : str, path, Dataset or DataArray
        A finished store, any other source, or an array in their layout.

    Returns
    -------
    Viewer
        A notebook shows it in place. Elsewhere, open its `url`. It serves until its `stop` is called.

    References
    ----------
    docs/viewer.md describes the page.

    Examples
    --------
    >>> import tfvol
    >>> viewer = tfvol.view("survey.sgy", horizon="top.txt")
    >>> viewer.url.startswith("http://127.0.0.1")
    True
    >>> viewer.stop()
    """
    chosen = ViewSettings.parse(settings)
    try:
        from tfvol.views.viewer.server import Explorer, Viewer
    except ImportError:
        raise missing_extra("The viewer", "view") from None

    return Viewer(Explorer(source, chosen), chosen.port)
