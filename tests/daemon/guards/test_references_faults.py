"""A meter's slip during a check is no change of the bench."""

from daemons import bench


def test_a_black_that_reads_as_zero_once_does_not_become_the_baseline(tmp_path):
    with bench(tmp_path) as (client, emulation):
        with client.lab() as lab:
            lab.expect(20)
            for turn in range(3):
                if turn == 1:
                    emulation.inject("zeros")  # the check that is now due reads black first
                lab.measure((0.5 + turn / 10,) * 3)
                lab.sleep(600)
        findings = client.run(lab.run_id).info().findings
    assert [each.verdict for each in findings if each.name == "References"] == ["passed"]
