import pytest

from tests.support.plants import assert_same, everything, fdd, run_plant, trio, write_plant


def test_long_wide_and_several_files_give_the_same(tmp_path):
    expected = everything(run_plant(tmp_path / "wide", trio()))
    long = trio().reset_index().melt("time", var_name="tag").sample(frac=1, random_state=0).set_index("time")
    assert_same(everything(run_plant(tmp_path / "long", long)), expected)

    plant = write_plant(tmp_path / "parts", source="part*.csv")
    trio()[:800].to_csv(plant.with_name("part1.csv"), sep=";", encoding="utf-16")
    trio()[700:].to_csv(plant.with_name("part2.csv"), encoding="utf-8-sig", lineterminator="\r\n")
    fdd("run", plant)
    assert_same(everything(plant), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "data.csv"),
        ("time,A,A\n2024-01-01,1,2\n", "two columns named 'A'"),
        ("time,A\nnoon,1\n", "'noon'"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "data.csv").write_text(text)
    assert message in fdd("run", write_plant(tmp_path), expect=2).err


def test_check_init_and_load_say_how_the_file_was_read(tmp_path):
    plant = write_plant(tmp_path, trio(600).astype(object).replace(trio()["A"].iloc[0], "Bad"))
    other = write_plant(tmp_path / "database", source="sqlite:///historian.db")
    data = tmp_path / "data.csv"
    for told in (
        fdd("check", "--no-verdict", plant).out,
        fdd("init", data).err,
        fdd("load", other, data).err,
    ):
        assert "time in 'time' (with offsets); a column for each tag; decimal points." in told
        assert "1,800 samples of 3 tags, from 2024-01-01T00:00:00Z to 2024-01-01T09:59:00Z." in told
        assert "with words like 'Bad' in place of a number." in told


def test_a_load_of_many_tags_can_be_repeated(tmp_path):
    plant, data = write_plant(tmp_path, source="sqlite:///historian.db"), tmp_path / "data.csv"
    for count, loaded in ((2, 2), (1100, 1098)):
        data.write_text("time,tag,value\n" + "".join(f"2024-01-01,T{n},1\n" for n in range(count)))
        assert f"Loaded {loaded:,} samples" in fdd("load", plant, data).out
