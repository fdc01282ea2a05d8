import pytest
from hypothesis import given
from hypothesis import strategies as st

from lightloop.devices.sensors.sflint_frames import AVERAGE, CYCLE_MINUTES, INSTANT, Cell, Frame, crc, frames

EXAMPLES = {  # all eight of the maker's document
    "40 0A 0F 00 77 00 01 0A 34 EC": Frame(b"@", 15, b"w", CYCLE_MINUTES, bytes([10])),
    "23 09 0F 00 77 00 01 37 80": Frame(b"#", 15, b"w", CYCLE_MINUTES),
    "40 09 0F 00 72 00 01 74 87": Frame(b"@", 15, b"r", CYCLE_MINUTES),
    "23 0A 0F 00 72 00 01 0A 72 1D": Frame(b"#", 15, b"r", CYCLE_MINUTES, bytes([10])),
    "40 09 2B 00 72 02 04 C5 E3": Frame(b"@", 43, b"r", INSTANT),
    "23 0D 2B 00 72 02 04 1F 02 00 00 DB BE": Frame(b"#", 43, b"r", INSTANT, (543).to_bytes(4, "little")),
    "40 09 41 01 72 06 04 DE D6": Frame(b"@", 321, b"r", AVERAGE),
    "23 0D 41 01 72 06 04 0C 06 00 00 88 11": Frame(b"#", 321, b"r", AVERAGE, (1548).to_bytes(4, "little")),
}

awkward_bytes = st.sampled_from(b"@#rw\x00\x09\x0d\xff") | st.integers(0, 255)
noise = st.lists(awkward_bytes, max_size=20).map(bytes)


@st.composite
def any_frame(draw):
    flag, command = draw(st.sampled_from([b"@", b"#"])), draw(st.sampled_from([b"r", b"w"]))
    data = bytes(draw(st.lists(awkward_bytes, min_size=1, max_size=4)))
    address, cell = draw(awkward_bytes) << 8 | draw(awkward_bytes), Cell(draw(awkward_bytes), len(data))
    return Frame(flag, address, command, cell, data if flag + command in (b"@w", b"#r") else b"")


def found(data):
    return [frame for frame, _ in frames(data)]


@pytest.mark.parametrize(("text", "frame"), EXAMPLES.items(), ids=list(EXAMPLES))
def test_the_documents_frames_are_made_and_read_byte_for_byte(text, frame):
    wire = bytes.fromhex(text)
    assert bytes(frame) == wire
    assert list(frames(wire)) == [(frame, len(wire))]


def test_the_crc_is_crc16_arc_and_not_the_misprinted_table():
    assert crc(b"123456789") == 0xBB3D
    assert crc(bytes([221])) == 0x59C0


@given(any_frame())
def test_byte_by_byte_a_frame_appears_with_its_last_byte(frame):
    wire = bytes(frame)
    assert [found(wire[: length + 1]) for length in range(len(wire))] == [[]] * (len(wire) - 1) + [[frame]]


@given(st.lists(st.tuples(noise, any_frame()), max_size=4), noise)
def test_frames_are_found_among_noise_and_before_trailing_data(parts, tail):
    assert found(b"".join(junk + bytes(frame) for junk, frame in parts) + tail) == [frame for _, frame in parts]


@given(any_frame(), st.integers(1, 7), any_frame())
def test_a_frame_that_was_cut_off_does_not_hide_the_next(cut, length, whole):
    assert found(bytes(cut)[:length] + bytes(whole)) == [whole]


@given(any_frame())
def test_no_flipped_bit_goes_unnoticed(frame):
    wire = bytes(frame)
    for bit in range(8 * len(wire)):
        assert found((int.from_bytes(wire) ^ 1 << bit).to_bytes(len(wire))) == []


def test_a_count_that_does_not_match_the_data_is_no_frame_even_with_a_good_crc():
    assert found(bytes(Frame(b"#", 15, b"r", INSTANT, b"\x1f\x02"))) == []
