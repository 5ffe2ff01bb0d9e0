from eegscreen.daemon.mqtt.outbox import Outbox, Packet

RESULT = Packet("eegscreen/a/result/adhd", "", 1, False)
STATUS = Packet("eegscreen/a/status", "", 1, True)
REPLY = Packet("eegscreen/a/cmd/reply", "", 1, False)
QUALITY = [Packet("eegscreen/a/quality", str(number), 0, False) for number in range(5)]


def filled(capacity, *packets):
    outbox = Outbox(capacity)
    for packet in packets:
        outbox.put(packet)
    return outbox


def drain(outbox):
    while packet := outbox.first():
        yield packet
        outbox.sent(packet)


def test_old_qos_0_goes_first_and_order_is_kept():
    outbox = filled(4, RESULT, *QUALITY[:4], STATUS, QUALITY[4])
    assert list(drain(outbox)) == [RESULT, QUALITY[3], STATUS, QUALITY[4]]
    assert outbox.dropped == 3


def test_a_flood_of_replies_does_not_push_out_a_result():
    assert list(drain(filled(2, RESULT, *[REPLY] * 9))) == [RESULT, REPLY]


def test_a_packet_dropped_while_it_is_sent_takes_no_other_with_it():
    outbox = filled(2, *QUALITY[:3])
    outbox.sent(QUALITY[0])
    assert list(drain(outbox)) == QUALITY[1:3]


def test_old_statuses_are_not_replayed():
    outbox = filled(9, STATUS, REPLY, STATUS, RESULT)
    outbox.forget_statuses()
    assert list(drain(outbox)) == [REPLY, RESULT]
