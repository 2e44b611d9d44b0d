from daq.plots.plan import plan_figure
from tests.support.running import HEAD, SOAK, profile_of


def panels(steps):
    figure = plan_figure(profile_of(HEAD + steps), {"duration_h": 1.0, "equivalent_hours": {}})
    return {axes.get_ylabel(): max(axes.lines[0].get_ydata()) for axes in figure.axes[1:]}


def test_each_named_output_has_a_panel():
    steps = """steps: [{temperature: 30 C, dwell: 1 h, voltage: {core: 1 V, io: 3 V, spare: 9 V},
                        power: {core: on, io: on}, load: {aux: 2 A}}]"""
    assert panels(steps) == {"core (V)": 1, "io (V)": 3, "aux (A)": 2}


def test_plain_settings_keep_their_labels():
    assert panels(SOAK) == {"Vibration (Grms)": 5, "Supply (V)": 48, "Load (A)": 4}
