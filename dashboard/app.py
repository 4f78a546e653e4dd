"""For ``panel serve dashboard/app.py``. The `tvdash` command serves the same page."""

import tvdash

tvdash.Dashboard().servable()
