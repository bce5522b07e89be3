"""Where the workflow, the example campaigns and the profiles are: in a wheel, or in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent
DEFAULT_CAMPAIGN = ROOT / "config" / "config.yaml"
