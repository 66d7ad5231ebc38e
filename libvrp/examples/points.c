/* Sends a cloud of points to itself, of which a quarter may be lost, and counts those that came.
 *
 *     cc points.c $(pkg-config --cflags --libs vrp)
 */
#include <stdio.h>
#include <stdlib.h>

#include <vrp.h>

enum { COUNT = 50000 };

typedef struct {
	float x, y, z;
} point;

static point cloud[COUNT], spread[COUNT], restored[COUNT];
static bool came[COUNT];
static vrp_error error;

static void check(vrp_code code) {
	if (code != VRP_OK) {
		fprintf(stderr, "%s\n", error.message);
		exit(1);
	}
}

int main(void) {
	vrp_handle sender, receiver;
	vrp_local local = {.struct_size = sizeof local};
	check(vrp_listen("127.0.0.1:0", NULL, &sender, &error));
	check(vrp_listen("127.0.0.1:0", NULL, &receiver, &error));
	check(vrp_describe(receiver, &local, &error));

	for (int i = 0; i < COUNT; i++) {
		cloud[i] = (point){.x = (float)i};
	}
	check(vrp_spread(cloud, sizeof cloud, sizeof(point), spread, &error));
	vrp_frame frame = {.struct_size = sizeof frame, .data = spread, .size = sizeof spread, .max_loss = 0.25, .unit = sizeof(point)};
	check(vrp_send(sender, local.address, &frame, 5, NULL, &error));

	vrp_message message = {.struct_size = sizeof message};
	check(vrp_receive(receiver, 5, &message, &error));
	if (message.size != sizeof restored) { /* the sender chooses the size */
		fprintf(stderr, "a cloud of %zu bytes is not ours\n", message.size);
		return 1;
	}
	check(vrp_restore(&message, 0, sizeof(point), restored, came, &error));
	int right = 0;
	for (int i = 0; i < COUNT; i++) {
		right += came[i] && restored[i].x == cloud[i].x;
	}
	printf("%d of %d points came from %s\n", right, COUNT, message.peer);

	check(vrp_release(message.handle, &error));
	check(vrp_release(sender, &error));
	check(vrp_release(receiver, &error));
	return right < COUNT * 3 / 4;
}
