package wire_test

import (
	"fmt"
	"log"

	"github.com/vrp/vrp/wire"
)

func Example() {
	header := wire.Header{Type: wire.TypeOpen, Source: 0xaa}
	fragment := wire.Fragment{Size: 2, Payload: []byte("hi")}
	packet := fragment.Append(header.Append(nil))
	fmt.Printf("%x\n", packet)

	var record wire.Record
	rest, err := header.Parse(packet)
	if err == nil {
		_, err = record.Parse(rest)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("frame %d holds %q\n", record.Fragment.Frame, record.Fragment.Payload)
	// Output:
	// 1176727000000000000000aa000000000080000200026869
	// frame 0 holds "hi"
}
