from benchmarks import growth

COUNTED = ("index_reads", "index_writes", "storage_reads", "storage_writes", "messages")


def test_twice_the_tiles_under_as_many_sheets_are_billed_twice_as_much(tmp_path):
    small, large = (growth.a_day(rows, 10, tmp_path / str(rows)) for rows in (1, 2))
    assert [name for name in COUNTED if not 1.8 < large[name] / small[name] < 2.03] == [], (small, large)


def test_one_more_map_is_billed_the_same_after_another_year():
    first, second = growth.one_more_map([1, 2])
    assert all(0 < first[name] == second[name] for name in COUNTED), (first, second)
