package forward

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
)

func TestForwardingsReadAsSSHReadsThem(t *testing.T) {
	for text, want := range map[string]string{
		"8080:web:80":               "localhost:8080 web:80",
		"0:web:http":                "localhost:0 web:80",
		":8080:web:80":              "*:8080 web:80",
		"*:8080:web:80":             "*:8080 web:80",
		"192.0.2.1:8080:web:80":     "192.0.2.1:8080 web:80",
		"[::1]:8080:[fd00::1]:80":   "[::1]:8080 [fd00::1]:80",
		"8080:[fe80::1%eth0]:80":    "localhost:8080 [fe80::1%eth0]:80",
		"5353:10.0.0.1:53/udp":      "localhost:5353/udp 10.0.0.1:53/udp",
		"5353:web:53/UDP":           "localhost:5353/udp web:53/udp",
		"8080:web:80/tcp":           "localhost:8080 web:80",
		"8080:run/a.sock":           "localhost:8080 run/a.sock",
		"2375:/run/docker.sock":     "localhost:2375 /run/docker.sock",
		"*:2375:/run/udp":           "*:2375 /run/udp",
		"./here:web:80":             "./here web:80",
		`/tmp/a\:b:/run/there.sock`: "/tmp/a:b /run/there.sock",
	} {
		for _, parse := range []func(string) (Forwarding, error){ParseLocal, ParseRemote} {
			f, err := parse(text)
			assert.NoError(t, err, text)
			assert.Equal(t, want, f.Listen.String()+" "+f.Purpose())
		}
	}
	for text, want := range map[string]string{"1080": "localhost:1080", ":1080": "*:1080", "[::1]:0": "[::1]:0"} {
		for _, parse := range []func(string) (Forwarding, error){ParseDynamic, ParseRemote} {
			f, err := parse(text)
			assert.NoError(t, err, text)
			assert.Equal(t, want+" SOCKS", f.Listen.String()+" "+f.Purpose())
		}
	}
}

func TestAWrongForwardingIsExplained(t *testing.T) {
	for text, want := range map[string]string{
		"": "is not a port", "8080": "want [ADDRESS:]PORT:HOST:PORT", "8080:web": `"web" is not a port`,
		"8080:::1:80": "in brackets", "8080:[::1:80": "bracket", "70000:web:80": `"70000" is not a port`, "-1:web:80": "not a port",
		"8080:web:0": "above 0", "8080:web:": "not a port", "8080::80": "not a host", "8080:a\nb:80": `"a\nb" is not a host`,
		"/tmp/a:web:53/udp": "Unix socket", "53/udp": "want", "53:web:53/upd": `not with "/upd"`,
		"53/udp:web:53": "at the end",
	} {
		_, err := ParseLocal(text)
		assert.ErrorContains(t, err, want, text)
	}
	for _, text := range []string{"", "22", "::1:22", "web:53/udp", "1:web:22"} {
		_, err := ParseTarget(text)
		assert.Error(t, err, text)
	}
	for _, text := range []string{"", "web", "web:", ":22", "::1:22", "22-21", "10.0.0.0/33:22", "*.example:22"} {
		_, err := ParseRule(text)
		assert.Error(t, err, text)
	}
}

func TestAPolicyGivesOnlyTheAddressesThatItsRulesCover(t *testing.T) {
	ctx := rig.Names(t.Context(), []string{"127.0.0.1", "10.0.0.5", "192.0.2.9"}) // those of every name
	for _, c := range []struct{ rule, asked, reach, listen string }{
		{"22", "localhost:22", "[127.0.0.1 ::1]", "[127.0.0.1 ::1]"},
		{"22", "localhost:23", no, no},
		{"22", "localhost:0", no, no},
		{"22", "*:22", no, no},
		{"22", "0.0.0.0:22", no, no},
		{"22", "localhost:22/udp", no, no},
		{"22/udp", "127.0.0.1:22/udp", "[127.0.0.1]", "[127.0.0.1]"},
		{"10.0.0.0/8:20-29", "any.example:22", "[10.0.0.5]", "[10.0.0.5]"},
		{"10.0.0.0/8:20-29", "[::ffff:10.1.1.1]:29", "[10.1.1.1]", "[10.1.1.1]"},
		{"172.16.0.0/12:*", "any.example:22", no, no},
		{"db.example:22", "DB.example:22", "[127.0.0.1 10.0.0.5 192.0.2.9]", "[127.0.0.1 10.0.0.5 192.0.2.9]"},
		{"db.example:22", "other.example:22", no, no},
		{"*:*", "any.example:22", "[10.0.0.5 192.0.2.9]", "[127.0.0.1 10.0.0.5 192.0.2.9]"},
		{"*:*", "[::ffff:127.0.0.1]:22", no, "[127.0.0.1]"},
		{"*:*", "[::1]:22", no, "[::1]"},
		{"*:*", "[fe80::1]:22", no, "[fe80::1]"},
		{"*:22", "*:22", no, "[0.0.0.0 ::]"},
		{"*:22", "[::]:22", no, "[::]"},
		{"*:*", "/run/a", no, no},
		{"/run/a", "/run/a", "[]", "[]"},
		{"/run/a", "/run/a/../b", no, no},
	} {
		rule, err := ParseRule(c.rule)
		require.NoError(t, err)
		fields, udp, _ := split(c.asked)
		asked, err := parseListen(fields)
		require.NoError(t, err)
		asked.UDP = udp
		assert.Equal(t, c.reach, verdict(Policy{Reach: []Rule{rule}}.ToReach(ctx, asked)), "reach %v", c)
		assert.Equal(t, c.listen, verdict(Policy{Listen: []Rule{rule}}.ToListen(ctx, asked)), "listen %v", c)
		assert.Equal(t, no, verdict(Policy{Listen: []Rule{rule}}.ToReach(ctx, asked)), c)
		assert.Equal(t, no, verdict(Policy{Reach: []Rule{rule}}.ToListen(ctx, asked)), c)
	}
}

const no = "no"

func verdict(addrs []netip.Addr, err error) string {
	if err != nil {
		return no
	}
	return fmt.Sprint(addrs)
}

func TestAnAllowedPortOpensNoPath(t *testing.T) {
	rule, err := ParseRule("22")
	require.NoError(t, err)
	_, err = Policy{Reach: []Rule{rule}}.ToReach(t.Context(), Address{Host: Loopback, Port: 22, Path: "/run/a"})
	assert.ErrorIs(t, err, ErrNotAllowed)
}
