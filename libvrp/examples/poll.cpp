// Posts ordered lines to a channel, and reads them in a poll loop until the sender has gone.
//
//     c++ -std=c++17 poll.cpp $(pkg-config --cflags --libs vrp)
#include <poll.h>

#include <iostream>
#include <stdexcept>
#include <string_view>

#include <vrp.h>

namespace {

struct Handle {
	vrp_handle id = 0;

	Handle() = default;
	explicit Handle(vrp_handle id) : id(id) {}
	Handle(const Handle &) = delete;
	Handle &operator=(const Handle &) = delete;
	~Handle() { vrp_release(id, nullptr); }
};

template <typename Struct> Struct sized() {
	Struct s{};
	s.struct_size = sizeof s;
	return s;
}

template <typename Function, typename... Arguments> void call(Function function, Arguments... arguments) {
	vrp_error error;
	if (function(arguments..., &error) != VRP_OK) {
		throw std::runtime_error(error.message);
	}
}

void speak(const char *peer, uint16_t channel) {
	Handle endpoint;
	call(vrp_listen, "127.0.0.1:0", nullptr, &endpoint.id);
	for (std::string_view line : {"one", "two", "three"}) {
		auto frame = sized<vrp_frame>();
		frame.data = line.data();
		frame.size = line.size();
		frame.channel = channel;
		frame.ordered = true;
		call(vrp_post, endpoint.id, peer, &frame, VRP_FOREVER, nullptr);
	}
	call(vrp_close, endpoint.id); // it fails if a line was lost
}

void print(vrp_handle channel) {
	Handle watch;
	pollfd readable{-1, POLLIN, 0};
	call(vrp_descriptor, channel, &readable.fd);
	while (poll(&readable, 1, 5000) > 0) {
		auto message = sized<vrp_message>();
		call(vrp_receive, channel, 0, &message);
		Handle held(message.handle);
		if (message.end.code != VRP_OK) {
			std::cout << message.end.message << '\n';
			return;
		}
		std::cout << std::string_view(static_cast<const char *>(message.data), message.size) << '\n';
		if (watch.id == 0) {
			call(vrp_watch, channel, message.session, 0, &watch.id);
		}
	}
	throw std::runtime_error("nothing came");
}

} // namespace

int main() try {
	Handle endpoint, channel;
	uint16_t number = 7;
	auto local = sized<vrp_local>();
	call(vrp_listen, "127.0.0.1:0", nullptr, &endpoint.id);
	call(vrp_describe, endpoint.id, &local);
	call(vrp_open_channel, endpoint.id, &number, false, &channel.id);
	speak(local.address, number);
	print(channel.id);
} catch (const std::exception &error) {
	std::cerr << error.what() << '\n';
	return 1;
}
