//go:build cgo && unix

// Each function checks for a fork here, since a child has none of Go's threads and would hang on entering Go.
// The casts drop const, which cgo cannot declare.

#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "_cgo_export.h"

static bool forked;

// The inode of each endpoint's socket, by its descriptor, which may since have been closed and used again.
static _Atomic ino_t sockets[1 << 20];
static _Atomic int socket_limit;

__attribute__((visibility("hidden"))) void close_in_children(int descriptor) {
	struct stat status;
	if ((size_t)descriptor < sizeof sockets / sizeof *sockets && fstat(descriptor, &status) == 0) {
		sockets[descriptor] = status.st_ino;
		for (int limit = socket_limit; limit <= descriptor;) {
			atomic_compare_exchange_weak(&socket_limit, &limit, descriptor + 1);
		}
	}
}

static void note_fork(void) {
	forked = true;
	for (int i = 0; i < socket_limit; i++) {
		struct stat status;
		if (sockets[i] && fstat(i, &status) == 0 && S_ISSOCK(status.st_mode) && status.st_ino == sockets[i]) {
			close(i);
		}
	}
}

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(NULL, NULL, note_fork); }

static vrp_code refuse(vrp_error *error) {
	if (error) {
		*error = (vrp_error){.code = VRP_ERR_FORKED, .message = "vrp: a child made by fork cannot use the library until it calls exec"};
	}
	return VRP_ERR_FORKED;
}

#define ENTER(call) (forked ? refuse(error) : (call))

vrp_code vrp_listen(const char *address, const vrp_config *config, vrp_handle *endpoint, vrp_error *error) {
	return ENTER(vrpGoListen((void *)address, (void *)config, endpoint, error));
}

vrp_code vrp_describe(vrp_handle endpoint, vrp_local *local, vrp_error *error) {
	return ENTER(vrpGoDescribe(endpoint, local, error));
}

vrp_code vrp_resolve(vrp_handle endpoint, const char *name, double timeout, char peer[VRP_TEXT_SIZE], vrp_error *error) {
	return ENTER(vrpGoResolve(endpoint, (void *)name, timeout, peer, error));
}

vrp_code vrp_close(vrp_handle handle, vrp_error *error) {
	return ENTER(vrpGoClose(handle, error));
}

vrp_code vrp_shutdown(vrp_handle endpoint, double timeout, vrp_error *error) {
	return ENTER(vrpGoShutdown(endpoint, timeout, error));
}

vrp_code vrp_release(vrp_handle handle, vrp_error *error) {
	return ENTER(vrpGoRelease(handle, error));
}

vrp_code vrp_create_key(const char *path, vrp_error *error) {
	return ENTER(vrpGoCreateKey((void *)path, error));
}

vrp_code vrp_create_identity(const char *path, char identity[VRP_TEXT_SIZE], vrp_error *error) {
	return ENTER(vrpGoCreateIdentity((void *)path, identity, error));
}

vrp_code vrp_trust(vrp_handle endpoint, const char *identity, bool trusted, vrp_error *error) {
	return ENTER(vrpGoTrust(endpoint, (void *)identity, trusted, error));
}

vrp_code vrp_send(vrp_handle endpoint, const char *peer, const vrp_frame *frame, double timeout, vrp_receipt *receipt, vrp_error *error) {
	return ENTER(vrpGoSend(endpoint, (void *)peer, (void *)frame, timeout, receipt, error));
}

vrp_code vrp_post(vrp_handle endpoint, const char *peer, const vrp_frame *frame, double timeout, vrp_handle *pending, vrp_error *error) {
	return ENTER(vrpGoPost(endpoint, (void *)peer, (void *)frame, timeout, pending, error));
}

vrp_code vrp_submit(vrp_handle endpoint, const char *peer, const vrp_frame *frame, vrp_handle *pending, vrp_error *error) {
	return ENTER(vrpGoSubmit(endpoint, (void *)peer, (void *)frame, pending, error));
}

vrp_code vrp_broadcast(vrp_handle endpoint, const char *const *peers, size_t count, const vrp_frame *frame, vrp_handle *pendings, vrp_error *error) {
	return ENTER(vrpGoBroadcast(endpoint, (void *)peers, count, (void *)frame, pendings, error));
}

vrp_code vrp_wait(vrp_handle pending, vrp_stage stage, double timeout, vrp_receipt *receipt, vrp_error *error) {
	return ENTER(vrpGoWait(pending, stage, timeout, receipt, error));
}

vrp_code vrp_cancel(vrp_handle pending, vrp_error *error) {
	return ENTER(vrpGoCancel(pending, error));
}

vrp_code vrp_open_completions(vrp_handle *completions, vrp_error *error) {
	return ENTER(vrpGoOpenCompletions(completions, error));
}

vrp_code vrp_notify(vrp_handle completions, vrp_handle pending, vrp_stage stage, vrp_error *error) {
	return ENTER(vrpGoNotify(completions, pending, stage, error));
}

vrp_code vrp_next_completion(vrp_handle completions, double timeout, vrp_handle *pending, vrp_error *error) {
	return ENTER(vrpGoNextCompletion(completions, timeout, pending, error));
}

vrp_code vrp_receive(vrp_handle inbox, double timeout, vrp_message *message, vrp_error *error) {
	return ENTER(vrpGoReceive(inbox, timeout, message, error));
}

vrp_code vrp_open_channel(vrp_handle endpoint, uint16_t *number, bool drop_expired, vrp_handle *channel, vrp_error *error) {
	return ENTER(vrpGoOpenChannel(endpoint, number, drop_expired, channel, error));
}

vrp_code vrp_watch(vrp_handle inbox, uint64_t session, double patience, vrp_handle *watch, vrp_error *error) {
	return ENTER(vrpGoWatch(inbox, session, patience, watch, error));
}

vrp_code vrp_descriptor(vrp_handle source, int *descriptor, vrp_error *error) {
	return ENTER(vrpGoDescriptor(source, descriptor, error));
}

vrp_code vrp_spread(const void *records, size_t size, size_t record_size, void *spread, vrp_error *error) {
	return ENTER(vrpGoSpread((void *)records, size, record_size, spread, error));
}

vrp_code vrp_restore(const vrp_message *message, size_t header, size_t record_size, void *records, bool *came, vrp_error *error) {
	return ENTER(vrpGoRestore((void *)message, header, record_size, records, came, error));
}

vrp_code vrp_open_events(vrp_handle endpoint, const char *peer, vrp_handle *events, vrp_error *error) {
	return ENTER(vrpGoOpenEvents(endpoint, (void *)peer, events, error));
}

vrp_code vrp_next_event(vrp_handle events, double timeout, vrp_event *event, vrp_error *error) {
	return ENTER(vrpGoNextEvent(events, timeout, event, error));
}

vrp_code vrp_stats(vrp_handle endpoint, const char *peer, vrp_statistics *statistics, vrp_error *error) {
	return ENTER(vrpGoStats(endpoint, (void *)peer, statistics, error));
}
