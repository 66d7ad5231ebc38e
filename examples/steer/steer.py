#!/usr/bin/python3
"""Encodes with x264, at the rate and with the key frames that vrp stream asks for.

    vrp stream --json --interval 100ms udp://127.0.0.1:5000 vrp://far.example:9000 | examples/steer/steer.py

It needs GStreamer with its Python bindings; docs/video.md lists the packages.
"""

import argparse
import json
import os
import sys
import threading

import gi

gi.require_version("Gst", "1.0")
from gi.repository import GLib, Gst  # noqa: E402

# The target is for the whole stream. In kbit/s, these are the parts that are not video.
TABLES, SOUND = 50, 150
PAYLOAD_SHARE = 184 / 188


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--video", default="videotestsrc is-live=true horizontal-speed=4 ! video/x-raw,width=640,height=360",
                        help="GStreamer elements that make raw video, such as v4l2src")
    parser.add_argument("--audio", help="GStreamer elements that make raw audio, such as alsasrc")
    parser.add_argument("--port", type=int, default=5000, help="the gateway's UDP port on 127.0.0.1")
    parser.add_argument("--start", type=int, default=1000, help="kbit/s of video until the gateway has a target")
    parser.add_argument("--least", type=int, default=200, help="the fewest kbit/s of video")
    parser.add_argument("--most", type=int, default=6000, help="the most kbit/s of video")
    parser.add_argument("--key-interval", type=int, default=60, help="the most pictures from one key frame to the next")
    return parser.parse_args()


def build_pipeline(args: argparse.Namespace) -> Gst.Pipeline:
    # A short rate buffer lets x264 follow a new rate within a few pictures.
    description = f"""
        mpegtsmux name=muxer alignment=1 ! udpsink host=127.0.0.1 port={args.port} sync=false
        {args.video} ! videoconvert ! video/x-raw,format=I420 ! clocksync
        ! x264enc name=encoder tune=zerolatency speed-preset=veryfast vbv-buf-capacity=100
          bitrate={args.start} key-int-max={args.key_interval} ! queue ! muxer."""
    if args.audio:
        description += f" {args.audio} ! audioconvert ! audioresample ! clocksync ! avenc_aac bitrate=128000 ! queue ! muxer."
    return Gst.parse_launch(description)


def follow(pipeline: Gst.Pipeline, args: argparse.Namespace) -> None:
    """Obeys the gateway's reports, and ends the stream when they end."""
    encoder = pipeline.get_by_name("encoder")
    others = TABLES + (SOUND if args.audio else 0)
    for line in sys.stdin:
        report = json.loads(line)
        if report["event"] == "key_frame":
            request = Gst.Structure.new_from_string("GstForceKeyUnit, all-headers=true")
            encoder.get_static_pad("src").send_event(Gst.Event.new_custom(Gst.EventType.CUSTOM_UPSTREAM, request))
        elif "target_bps" in report:
            video = report["target_bps"] / 1000 * PAYLOAD_SHARE - others
            encoder.set_property("bitrate", round(min(max(video, args.least), args.most)))
    pipeline.get_bus().post(Gst.Message.new_eos(pipeline))


def main() -> None:
    args = parse_arguments()
    Gst.init(None)
    try:
        pipeline = build_pipeline(args)
    except GLib.Error as error:
        sys.exit(f"steer: {error.message}; docs/video.md lists the packages")
    pipeline.set_state(Gst.State.PLAYING)
    threading.Thread(target=follow, args=(pipeline, args), daemon=True).start()
    message = None
    try:
        while message is None:
            message = pipeline.get_bus().timed_pop_filtered(Gst.SECOND // 5, Gst.MessageType.EOS | Gst.MessageType.ERROR)
    except KeyboardInterrupt:
        pass
    pipeline.set_state(Gst.State.NULL)
    failed = message is not None and message.type == Gst.MessageType.ERROR
    if failed:
        print("steer:", message.parse_error()[0].message, file=sys.stderr, flush=True)
    os._exit(int(failed))  # the other thread holds standard input, which an orderly exit would wait for


if __name__ == "__main__":
    main()
