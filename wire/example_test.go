package wire_test

import (
	"fmt"
	"log"

	"github.com/vrp/vrp/wire"
)

func Example() {
	header := wire.Header{Type: wire.TypeData, Destination: 0xaa}
	fragment := wire.Fragment{Size: 2, Payload: []byte("hi")}
	packet := fragment.Append(header.Append(nil)) // as it is before it is sealed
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
	// 2000000000000000aa000000000080000200026869
	// frame 0 holds "hi"
}
