"""Where a backup goes, and what becomes of earlier ones."""

import zipfile


def test_no_backup_takes_an_earlier_ones_place_by_accident(first, tmp_path):
    office = first.office
    nights = [office.run("backup", tmp_path / "backups").strip() for _ in range(2)]
    assert sorted(map(str, (tmp_path / "backups").iterdir())) == nights

    (file := tmp_path / "nightly").write_text("left by the cron line")
    assert "is kept as" in office.run("backup", file)
    assert zipfile.is_zipfile(file)
    assert [path.read_text() for path in tmp_path.glob("nightly-*")] == ["left by the cron line"]
    assert "There is no folder" in office.run("backup", tmp_path / "unmounted" / "a.zip", status=1)


def test_a_kill_or_a_full_disk_leaves_the_last_good_file(first, tmp_path):
    office = first.office
    (out := tmp_path / "out.zip").write_text("last night's")
    office.killed("out.zip", "backup", out)
    assert len(list(tmp_path.iterdir())) == 2
    office.run("backup", out, status=1, most_bytes=100_000)
    assert (list(tmp_path.iterdir()), out.read_text(), office.leftovers()) == ([out], "last night's", [])
