package stream_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/stream"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func Example() {
	there, err := vrp.Listen("127.0.0.1:0", &vrp.Config{DisableReceive: true})
	check(err)
	defer there.Close()
	listener, err := stream.Listen(there, nil)
	check(err)
	go func() {
		conn, err := listener.Accept()
		check(err)
		defer conn.Close()
		name, err := io.ReadAll(conn)
		check(err)
		fmt.Fprintf(conn, "hello, %s", name)
	}()

	here, err := vrp.Listen("127.0.0.1:0", &vrp.Config{DisableReceive: true})
	check(err)
	defer here.Close()
	conn, err := stream.Dial(context.Background(), here, there.Addr(), nil)
	check(err)
	defer conn.Close()
	fmt.Fprint(conn, "world")
	check(conn.CloseWrite())
	greeting, err := io.ReadAll(conn)
	check(err)
	fmt.Printf("%s\n", greeting)

	// Output: hello, world
}

func Example_http() {
	there, err := vrp.Listen("127.0.0.1:0", &vrp.Config{DisableReceive: true})
	check(err)
	defer there.Close()
	here, err := vrp.Listen("127.0.0.1:0", &vrp.Config{DisableReceive: true})
	check(err)
	defer here.Close()

	listener, err := stream.Listen(there, &stream.Config{Service: "web"})
	check(err)
	go func() { _ = http.Serve(listener, http.NotFoundHandler()) }()

	dialer := stream.Dialer{Endpoint: here, Config: stream.Config{Service: "web"}}
	client := &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext}}
	response, err := client.Get("http://" + there.Addr().String())
	check(err)
	defer response.Body.Close()
	fmt.Println(response.Status)

	// Output: 404 Not Found
}
