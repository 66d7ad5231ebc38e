/* vrp sends frames over UDP. Each frame says which of its bytes must arrive and how much of the rest may be lost.
 *
 * These rules hold throughout. docs/c.md has an example, and "go doc" the details of each field.
 *
 * - A function returns VRP_OK or a code, and describes a failure in its last argument, unless that is NULL.
 * - Any thread may call any function. None calls back.
 * - Times are in seconds. A timeout of 0 does not wait, and a negative one has no limit.
 * - Zero a struct and set its struct_size before you pass it, in or out. Zero in a field means its default.
 * - Give every handle to vrp_release. No handle is 0, and none is used twice, so a stale one is an error.
 * - A peer is a numeric address, such as "192.0.2.1:9000" or "[::1]:9000". vrp_resolve takes names.
 * - Nothing that you pass is kept after the call, but for a frame's data where this file says so.
 */
#ifndef VRP_H
#define VRP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define VRP_FOREVER (-1.0)
#define VRP_TEXT_SIZE 96 /* holds any address or identity, with its NUL */

typedef uint64_t vrp_handle;

typedef enum vrp_code {
	VRP_OK,
	VRP_ERR_INVALID, /* a null pointer or a bad value; nothing was done */
	VRP_ERR_HANDLE,  /* a handle that is stale, or of another kind */
	VRP_ERR_TIMEOUT,
	VRP_ERR_CANCELED,
	VRP_ERR_CLOSED,
	VRP_ERR_PEER_SILENT,
	VRP_ERR_PEER_CLOSED,
	VRP_ERR_PEER_RESTARTED,
	VRP_ERR_EXPIRED,  /* the frame's lifetime ran out */
	VRP_ERR_TOO_SLOW, /* the path could not carry it within its lifetime */
	VRP_ERR_REPLACED, /* a newer frame made a latest one obsolete */
	VRP_ERR_KEY,      /* the two sides' keys probably differ */
	VRP_ERR_IDENTITY, /* one side does not trust the other */
	VRP_ERR_DROPPED,
	VRP_ERR_NO_ROOM, /* the send buffer is full, and the frame was not to wait */
	VRP_ERR_REFUSED,
	VRP_ERR_NO_CHANNEL,
	VRP_ERR_CHANNEL_IN_USE,
	VRP_ERR_LIMIT,   /* a limit of this endpoint; the peer's gives VRP_ERR_REFUSED */
	VRP_ERR_FORKED,  /* the library cannot work in a child made by fork */
	VRP_ERR_SYSTEM,  /* a socket, a file or a name failed */
	VRP_ERR_INTERNAL /* a bug in vrp */
} vrp_code;

/* The one struct with a fixed size. */
typedef struct vrp_error {
	vrp_code code;
	int os_error;         /* the errno behind VRP_ERR_SYSTEM, or 0 */
	bool maybe_delivered; /* if false, sending the frame again cannot make a duplicate */
	char message[512];
} vrp_error;

/* ---- Endpoints ---- */

typedef struct vrp_config {
	size_t struct_size;
	const void *key; /* 32 bytes that both sides share */
	size_t key_size;
	const char *key_file;         /* in place of key */
	const char *private_key_file; /* gives the endpoint an identity, and has every peer prove one */
	const char *trust_file;       /* the identities to talk to; see also vrp_trust */
	const char *const *via;       /* local links to share the traffic, such as "wlan0" or "wwan0=backup" */
	size_t via_count;
	double peer_timeout;
	size_t max_frame_size, max_frames, max_peers, memory, peer_memory, send_buffer, max_packet_size, socket_buffer;
	bool plaintext, disable_receive, drop_expired, disable_offload, disable_spin;
} vrp_config;

typedef struct vrp_local {
	size_t struct_size;
	char address[VRP_TEXT_SIZE];
	char identity[VRP_TEXT_SIZE]; /* empty without a private key */
} vrp_local;

/* Opens an endpoint on an address such as ":9000". Port 0 takes a free one. config may be NULL. */
vrp_code vrp_listen(const char *address, const vrp_config *config, vrp_handle *endpoint, vrp_error *error);
vrp_code vrp_describe(vrp_handle endpoint, vrp_local *local, vrp_error *error);
/* Turns "host:port" into a peer. */
vrp_code vrp_resolve(vrp_handle endpoint, const char *name, double timeout, char peer[VRP_TEXT_SIZE], vrp_error *error);

/* Closes an endpoint, a channel, a watch or a queue. Its handle stays valid, and calls that wait on it return.
 * An endpoint gives pending frames two seconds, and fails if any was lost that nobody has been told of.
 * What it holds can still be received. A channel drops what it holds. */
vrp_code vrp_close(vrp_handle handle, vrp_error *error);
/* Closes an endpoint, and gives pending frames as long as you say. */
vrp_code vrp_shutdown(vrp_handle endpoint, double timeout, vrp_error *error);
/* Frees a handle of any kind, after vrp_close where that applies. A pending frame goes on. */
vrp_code vrp_release(vrp_handle handle, vrp_error *error);

/* ---- Keys ---- */

/* These write a new file, and fail if it exists. The second also writes the identity to path + ".pub". */
vrp_code vrp_create_key(const char *path, vrp_error *error);
vrp_code vrp_create_identity(const char *path, char identity[VRP_TEXT_SIZE], vrp_error *error);
/* Starts or stops trusting an identity. To stop also drops its peers. */
vrp_code vrp_trust(vrp_handle endpoint, const char *identity, bool trusted, vrp_error *error);

/* ---- Sending ---- */

typedef struct vrp_range {
	size_t start, end; /* end is not included */
} vrp_range;

typedef struct vrp_frame {
	size_t struct_size;
	const void *data;
	size_t size;
	double max_loss;  /* the share that may be missing, from 0 to 1 */
	size_t max_burst; /* the longest hole */
	size_t window;    /* the span over which max_loss must also hold */
	size_t unit;      /* holes are whole records of this size, counted back from the end */
	const vrp_range *critical;
	size_t critical_count;
	double latency;   /* how long repairs may take before the tolerance decides */
	double lifetime;  /* when to abandon the frame */
	const char *to;   /* the only identity that can receive it */
	uint64_t session; /* the only session that it may go in */
	uint16_t channel;
	int8_t priority; /* -1, 0 or 1 */
	bool ordered;    /* read after the earlier ordered frames of its channel */
	bool latest;     /* a newer such frame makes it obsolete */
	bool no_shed;    /* on a slow path, drop it whole rather than thin it */
	bool once;       /* sent a single time, with no repair and no receipt */
	bool no_wait;    /* fail if the send buffer is full */
	bool borrow;     /* data is not copied: leave it alone until the frame has ended */
} vrp_frame;

typedef struct vrp_receipt {
	size_t struct_size;
	vrp_range *holes; /* yours to set: room for hole_capacity of them, or NULL */
	size_t hole_capacity;
	size_t hole_count; /* how many there are, which may be more */
	size_t lost, shed, recovered;
	double elapsed;
	uint64_t session;
} vrp_receipt;

typedef enum vrp_stage {
	VRP_QUEUED, /* the frame has room in the send buffer, and its data is copied unless it is borrowed */
	VRP_ENDED   /* it was delivered, or has failed */
} vrp_stage;

/* Waits until the peer's endpoint holds the frame. A timeout abandons it. receipt may be NULL. */
vrp_code vrp_send(vrp_handle endpoint, const char *peer, const vrp_frame *frame, double timeout, vrp_receipt *receipt, vrp_error *error);
/* Waits only until the frame is VRP_QUEUED. A timeout abandons it. pending may be NULL. */
vrp_code vrp_post(vrp_handle endpoint, const char *peer, const vrp_frame *frame, double timeout, vrp_handle *pending, vrp_error *error);
/* Never waits, as suits an event loop. Leave the data alone until vrp_wait has told of VRP_QUEUED or of a failure. */
vrp_code vrp_submit(vrp_handle endpoint, const char *peer, const vrp_frame *frame, vrp_handle *pending, vrp_error *error);
/* Posts to count peers, and never waits: one with no room gets VRP_ERR_NO_ROOM from vrp_wait. pendings may be NULL. */
vrp_code vrp_broadcast(vrp_handle endpoint, const char *const *peers, size_t count, const vrp_frame *frame, vrp_handle *pendings, vrp_error *error);
/* Waits for a stage, and may be called again. A timeout lets the frame go on. VRP_ENDED fills receipt, unless it is NULL. */
vrp_code vrp_wait(vrp_handle pending, vrp_stage stage, double timeout, vrp_receipt *receipt, vrp_error *error);
/* Abandons the frame, unless it has ended. Its data is then free. */
vrp_code vrp_cancel(vrp_handle pending, vrp_error *error);

/* For an event loop: vrp_notify puts pending in a queue once vrp_wait for that stage would not wait. */
vrp_code vrp_open_completions(vrp_handle *completions, vrp_error *error);
vrp_code vrp_notify(vrp_handle completions, vrp_handle pending, vrp_stage stage, vrp_error *error);
vrp_code vrp_next_completion(vrp_handle completions, double timeout, vrp_handle *pending, vrp_error *error);

/* ---- Receiving. An inbox is a channel, or an endpoint for channel 0. ---- */

typedef struct vrp_message {
	size_t struct_size;
	vrp_handle handle; /* data and holes last until this is released, even if the endpoint goes first */
	void *data;        /* as long as it was sent, with zeros in its holes */
	size_t size;
	const vrp_range *holes; /* sorted and merged */
	size_t hole_count;
	uint64_t session;
	double age;     /* since the sender handed it over */
	size_t skipped; /* ordered frames just before it that will never come */
	uint16_t channel;
	bool expired; /* its lifetime passed while it waited here */
	char peer[VRP_TEXT_SIZE];
	char identity[VRP_TEXT_SIZE];
	vrp_error end; /* VRP_OK in a frame; otherwise there is no data, and this is why a watched session has ended */
} vrp_message;

vrp_code vrp_receive(vrp_handle inbox, double timeout, vrp_message *message, vrp_error *error);
/* Starts taking frames for a channel, from 1 to 0x7EFF. If *number is 0, it is set to a free one. */
vrp_code vrp_open_channel(vrp_handle endpoint, uint16_t *number, bool drop_expired, vrp_handle *channel, vrp_error *error);
/* Has the inbox get one message with an end when the session's peer leaves, restarts, or is silent for patience. */
vrp_code vrp_watch(vrp_handle inbox, uint64_t session, double patience, vrp_handle *watch, vrp_error *error);
/* Gives a descriptor that polls as readable while an inbox or a queue has something to take, or is closed.
 * Take that with a timeout of 0, which may still time out. Neither read nor close it: it goes with its handle. */
vrp_code vrp_descriptor(vrp_handle source, int *descriptor, vrp_error *error);

/* ---- Arrays ---- */

/* Writes records to spread in an order in which holes thin them evenly. Send those with a unit of record_size. */
vrp_code vrp_spread(const void *records, size_t size, size_t record_size, void *spread, vrp_error *error);
/* Undoes that for a message whose first header bytes are not records. It sets one of came for each record.
 * For a copy of a message, set data, size and the holes, and leave handle 0. */
vrp_code vrp_restore(const vrp_message *message, size_t header, size_t record_size, void *records, bool *came, vrp_error *error);

/* ---- Monitoring ---- */

typedef enum vrp_state {
	VRP_PEER_CONNECTING,
	VRP_PEER_CONNECTED,
	VRP_PEER_MOVED,
	VRP_PEER_RESTARTED,
	VRP_PEER_CLOSED,
	VRP_PEER_SILENT,
	VRP_PEER_REFUSED
} vrp_state;

typedef struct vrp_event {
	size_t struct_size;
	size_t missed; /* events just before it that were not read in time */
	vrp_state state;
	char peer[VRP_TEXT_SIZE];
	char former[VRP_TEXT_SIZE]; /* the address that it has moved from */
	char identity[VRP_TEXT_SIZE];
	vrp_error cause;
} vrp_event;

typedef struct vrp_statistics {
	size_t struct_size;
	int64_t frames_sent, bytes_sent, bytes_sent_recovered, bytes_sent_lost, bytes_shed;
	int64_t frames_received, bytes_received, bytes_received_recovered, bytes_received_lost;
	int64_t frames_failed, frames_refused, frames_too_slow, frames_replaced;
	int64_t packets_out, packets_in, packets_lost, bytes_out, bytes_in, parity_bytes, memory;
	/* The rest is for one peer only. Rates are in bits a second, and target_rate is the one to hand an encoder. */
	int64_t frames_pending, packet_size;
	uint64_t session;
	double rtt, min_rtt, usable_rate, target_rate, pacing_rate;
} vrp_statistics;

/* Opens a queue of what happens from now on to one peer, or to all if that is NULL. */
vrp_code vrp_open_events(vrp_handle endpoint, const char *peer, vrp_handle *events, vrp_error *error);
vrp_code vrp_next_event(vrp_handle events, double timeout, vrp_event *event, vrp_error *error);
/* Gives one peer's statistics, or the endpoint's if that is NULL. A peer that is not remembered has all zeros. */
vrp_code vrp_stats(vrp_handle endpoint, const char *peer, vrp_statistics *statistics, vrp_error *error);

#ifdef __cplusplus
}
#endif

#endif
