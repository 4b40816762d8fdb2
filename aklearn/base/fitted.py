"""Constants that a script has fitted, as it wrote them."""

from __future__ import annotations

import json
from pathlib import Path

CALIBRATION_FILE = Path(__file__).with_name("calibration.json")  # by python -m benchmarks.active.calibration
CALIBRATION: dict[str, float] = json.loads(CALIBRATION_FILE.read_text(encoding="utf-8"))["constants"]
