from daemons import bench
from labd.equipment.emulated import EmulatedEquipment
from labd.errors import ScreenError


def test_a_window_that_dies_as_the_daemon_starts_is_opened_again(tmp_path, monkeypatch):
    def die_once(_):
        monkeypatch.undo()
        raise ScreenError("The window's process died.")

    monkeypatch.setattr(EmulatedEquipment, "open_screen", die_once)
    with bench(tmp_path) as (client, _), client.lab() as lab:
        assert lab.measure((1, 1, 1)).Y > 100
