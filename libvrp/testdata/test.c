/* Tests what the Python package cannot reach: bad arguments, and the functions that it has no use for. */
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <vrp.h>

static vrp_error error;
static vrp_handle a, b;
static vrp_local local = {.struct_size = sizeof local};
static const vrp_frame hello = {.struct_size = sizeof hello, .data = "hello", .size = 5};

#define EXPECT(condition) \
	((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\nlast error: %s\n", __LINE__, #condition, error.message), exit(1)))
#define GIVES(want, function, ...) \
	EXPECT(function(__VA_ARGS__, &error) == want && error.code == want && (want == VRP_OK) == !error.message[0])
#define OK(...) GIVES(VRP_OK, __VA_ARGS__)
#define INVALID(...) GIVES(VRP_ERR_INVALID, __VA_ARGS__)
#define BAD_FRAME(...) INVALID(vrp_send, a, local.address, &((vrp_frame){.struct_size = sizeof(vrp_frame), __VA_ARGS__}), 1, NULL)

static bool readable(int descriptor, int milliseconds) {
	return poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, milliseconds) == 1;
}

static void test_null_pointers(void) {
	vrp_handle out;
	char text[VRP_TEXT_SIZE];
	INVALID(vrp_listen, NULL, NULL, &out);
	INVALID(vrp_listen, "127.0.0.1:0", NULL, NULL);
	INVALID(vrp_listen, "127.0.0.1:0", &((vrp_config){.struct_size = sizeof(vrp_config), .via_count = 1}), &out);
	INVALID(vrp_listen, "127.0.0.1:0", &((vrp_config){.struct_size = sizeof(vrp_config), .key_size = 32}), &out);
	INVALID(vrp_describe, a, NULL);
	INVALID(vrp_resolve, a, NULL, 1, text);
	INVALID(vrp_resolve, a, local.address, 1, NULL);
	INVALID(vrp_create_key, NULL);
	INVALID(vrp_create_identity, NULL, text);
	INVALID(vrp_trust, a, NULL, true);
	INVALID(vrp_send, a, NULL, &hello, 1, NULL);
	INVALID(vrp_send, a, local.address, &hello, 1, &((vrp_receipt){.struct_size = sizeof(vrp_receipt), .hole_capacity = 1}));
	INVALID(vrp_post, a, local.address, NULL, 1, NULL);
	INVALID(vrp_submit, a, local.address, &hello, NULL);
	INVALID(vrp_broadcast, a, NULL, 1, &hello, NULL);
	INVALID(vrp_open_completions, NULL);
	INVALID(vrp_receive, b, 0, NULL);
	INVALID(vrp_open_channel, b, NULL, false, &out);
	INVALID(vrp_watch, b, 1, 0, NULL);
	INVALID(vrp_descriptor, b, NULL);
	INVALID(vrp_spread, NULL, 4, 1, text);
	INVALID(vrp_restore, NULL, 0, 1, text, NULL);
	INVALID(vrp_open_events, b, NULL, NULL);
	INVALID(vrp_stats, b, NULL, NULL);
	EXPECT(vrp_describe(a, NULL, NULL) == VRP_ERR_INVALID);
}

static void test_bad_values(void) {
	BAD_FRAME(.size = 1);
	BAD_FRAME(.data = "", .size = SIZE_MAX);
	BAD_FRAME(.critical_count = 1);
	BAD_FRAME(.max_loss = NAN);
	BAD_FRAME(.lifetime = -1);
	BAD_FRAME(.unit = SIZE_MAX);
	BAD_FRAME(.priority = 9);
	BAD_FRAME(.to = "");
	INVALID(vrp_send, a, "localhost:1", &hello, 1, NULL);
	INVALID(vrp_send, a, local.address, &hello, NAN, NULL);
	INVALID(vrp_send, a, local.address, &(vrp_frame){0}, 1, NULL);
	GIVES(VRP_ERR_TIMEOUT, vrp_receive, b, 0.01, &(vrp_message){.struct_size = sizeof(vrp_message)});
}

static void test_newer_structs_and_stale_handles(void) {
	struct { vrp_frame frame; uint64_t newer; } in = {hello, 1};
	struct { vrp_message message; uint64_t newer; } out = {{.struct_size = sizeof out}, 1};
	in.frame.struct_size = sizeof in;
	INVALID(vrp_send, a, local.address, &in.frame, 5, NULL);
	in.newer = 0;
	vrp_receipt receipt = {.struct_size = sizeof receipt};
	OK(vrp_send, a, local.address, &in.frame, 5, &receipt);
	EXPECT(receipt.session != 0 && receipt.elapsed > 0 && receipt.lost == 0);
	INVALID(vrp_receive, b, 0, &(vrp_message){0}); /* and the message stays */
	OK(vrp_receive, b, 1e-9, &out.message);
	EXPECT(out.newer == 0 && out.message.size == 5 && !memcmp(out.message.data, "hello", 5));

	vrp_handle held = out.message.handle;
	char records[5];
	bool came[5];
	INVALID(vrp_restore, &out.message, 6, 1, records, came);
	INVALID(vrp_restore, &out.message, 0, 0, records, came);
	GIVES(VRP_ERR_HANDLE, vrp_cancel, held);
	GIVES(VRP_ERR_HANDLE, vrp_close, held);
	OK(vrp_release, held);
	GIVES(VRP_ERR_HANDLE, vrp_release, held);
	GIVES(VRP_ERR_HANDLE, vrp_restore, &out.message, 0, 1, records, came);
	GIVES(VRP_ERR_HANDLE, vrp_describe, 0, &local);
}

static void test_descriptor_follows_the_inbox(void) {
	int descriptor;
	vrp_handle pending;
	vrp_message message = {.struct_size = sizeof message};
	OK(vrp_descriptor, b, &descriptor);
	EXPECT(!readable(descriptor, 20));
	OK(vrp_broadcast, a, (const char *[]){local.address}, 1, &hello, NULL);
	OK(vrp_post, a, local.address, &hello, 0, &pending);
	INVALID(vrp_wait, pending, 2, 0, NULL);
	OK(vrp_wait, pending, VRP_ENDED, INFINITY, NULL);
	OK(vrp_release, pending);
	for (int i = 0; i < 2; i++) {
		EXPECT(readable(descriptor, 5000));
		OK(vrp_receive, b, 0, &message);
		OK(vrp_release, message.handle);
	}
	EXPECT(!readable(descriptor, 0));
	OK(vrp_close, b);
	EXPECT(readable(descriptor, 5000));
	GIVES(VRP_ERR_CLOSED, vrp_receive, b, VRP_FOREVER, &message);
}

static void test_fork(void) {
	int status;
	if (fork() == 0) {
		_exit(vrp_release(a, &error) != VRP_ERR_FORKED || !strstr(error.message, "fork"));
	}
	EXPECT(wait(&status) > 0 && status == 0);
}

int main(void) {
	OK(vrp_listen, "127.0.0.1:0", NULL, &a);
	OK(vrp_listen, "127.0.0.1:0", NULL, &b);
	OK(vrp_describe, b, &local);
	test_null_pointers();
	test_bad_values();
	test_newer_structs_and_stale_handles();
	test_descriptor_follows_the_inbox();
	test_fork();
	OK(vrp_release, a);
	OK(vrp_release, b);
	puts("ok");
}
