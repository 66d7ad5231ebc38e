-- A Wireshark dissector for vrp, wire version 2, as docs/protocol.md specifies it.
--
--     tshark -X lua_script:vrp.lua -o vrp.keylog:keys.log -r capture.pcap
--
-- It keeps to what Lua 5.2, 5.3 and 5.4 share, and Wireshark's library `bit`. A value that can pass 2^53 is
-- a UInt64 throughout.

local vrp = Proto("vrp", "Variable Reliability Protocol")

vrp.prefs.keylog = Pref.string("Key log", "", "The file that Config.KeyLog wrote, to decrypt sessions with")
vrp.prefs.ports = Pref.range("UDP ports", "", "Ports to read as vrp, even where a session's start was not captured", 65535)
vrp.prefs.split = Pref.bool("Split joined packets", true, "Find the packets that GSO or GRO joined into one datagram")

local VERSION, MAGIC = 2, "vrp"
local DATA, RETRY, RESET, HELLO, WELCOME, OTHER_VERSION = 0, 2, 3, 4, 5, 0x13
local PADDING, FRAGMENT = 0x00, 0x80
local LAST, HAS_TERMS, HAS_CHANNEL, GRANTED, REPAIR, END, ASK = 0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40

local TWO_32 = 0x100000000
local MAX_COUNTER, MAX_MICROS = UInt64.new(0, 0x40000000), UInt64.new(0, 0x40000)
local MAX_SIZE, MAX_TERMS, MAX_CHANNEL, MAX_ACK_RANGES, MAX_SHARDS = 0x40000000, 0x1000000, 0xffff, 48, 128
local MAX_COUNT, MAX_JOINED = 0xffffffff, 64
local KEY_SIZE, TAG_SIZE, CRC_SIZE, DATA_HEADER_SIZE, CHALLENGE_SIZE = 32, 16, 4, 14, 9

local type_names = { [DATA] = "Data", [RETRY] = "Retry", [RESET] = "Reset", [HELLO] = "Hello", [WELCOME] = "Welcome", [OTHER_VERSION] = "Version" }
local security_names = { [0] = "anonymous", "key", "identity", "plaintext" }
local record_names = {
	[0] = "Padding", "Ping", "Ack", "Close", "Request", "Hole", "Delivered", "Wait", "Go", "Refuse", "Cancel",
	"Floor", "Challenge", "Response", "Parity", "Unhurried", "Unheard", "Shed", [FRAGMENT] = "Fragment",
}
local term_names = { "Limits", "Critical", "Order", "Lifetime", "Grace", "ParityWait", "Age", "Once", "Latest", "Unit", "Start" }
local reason_names = {
	[0] = "unknown session", "shutting down", "another security", "wrong key", "identity not trusted", "too many peers",
	"frame too large", "too many frames", "too many critical ranges", "memory for all peers", "memory for one peer",
	"malformed frame", "expired", "channel not open", "given up", "replaced",
}

-- Ciphers, which Wireshark's Lua lacks. They only read captures, so they are short rather than fast or safe
-- from timing. A word is 32 bits, and may be negative.

local band, bor, xor, lshift, rshift, rol, ror = bit.band, bit.bor, bit.bxor, bit.lshift, bit.rshift, bit.rol, bit.ror
local tobit, bswap = bit.tobit, bit.bswap

-- Both take big-endian words, unless `order` is bswap.
local function to_words(text, order)
	local words = {}
	for at = 1, #text, 4 do
		local a, b, c, d = text:byte(at, at + 3)
		words[#words + 1] = (order or tobit)(bor(lshift(a, 24), lshift(b, 16), lshift(c, 8), d))
	end
	return words
end

local function to_text(words, order)
	local parts = {}
	for i, word in ipairs(words) do
		word = (order or tobit)(word)
		parts[i] = string.char(rshift(word, 24), band(rshift(word, 16), 255), band(rshift(word, 8), 255), band(word, 255))
	end
	return table.concat(parts)
end

local function pad(text, size) return text .. ("\0"):rep(-#text % size) end

local function xor_text(text, mask)
	local words, masks = to_words(pad(text, 4)), to_words(mask)
	for i, word in ipairs(words) do
		words[i] = xor(word, masks[i])
	end
	return to_text(words):sub(1, #text)
end

-- SHA-256 (FIPS 180-4). Its constants are the fractions of the roots of primes.
local sha_start, sha_rounds = {}, {}
for n = 2, 311 do
	local divisor = 2
	while n % divisor > 0 do
		divisor = divisor + 1
	end
	if divisor == n then
		sha_rounds[#sha_rounds + 1] = math.floor(n ^ (1 / 3) % 1 * TWO_32)
		sha_start[#sha_start + 1] = n <= 19 and math.floor(n ^ (1 / 2) % 1 * TWO_32) or nil
	end
end

local function sha256(text)
	local state, padded = sha_start, pad(text .. "\128" .. ("\0"):rep(8), 64):sub(1, -5) .. to_text({ 8 * #text })
	for at = 1, #padded, 64 do
		local w, a, b, c, d, e, f, g, h = to_words(padded:sub(at, at + 63)), table.unpack(state)
		for i = 1, 64 do
			if i > 16 then
				local x, y = w[i - 15], w[i - 2]
				w[i] = tobit(w[i - 16] + xor(ror(x, 7), ror(x, 18), rshift(x, 3)) + w[i - 7] + xor(ror(y, 17), ror(y, 19), rshift(y, 10)))
			end
			local t = h + xor(ror(e, 6), ror(e, 11), ror(e, 25)) + xor(g, band(e, xor(f, g))) + sha_rounds[i] + w[i]
			local u = xor(ror(a, 2), ror(a, 13), ror(a, 22)) + xor(band(a, b), band(c, xor(a, b)))
			a, b, c, d, e, f, g, h = tobit(t + u), a, b, c, tobit(d + t), e, f, g
		end
		local sums = { a, b, c, d, e, f, g, h }
		for i = 1, 8 do
			sums[i] = tobit(sums[i] + state[i])
		end
		state = sums
	end
	return to_text(state)
end

-- HKDF-Expand (RFC 5869) to 32 bytes, which is one HMAC.
local function expand(secret, label)
	local key = pad(secret, 64)
	return sha256(xor_text(key, ("\x5c"):rep(64)) .. sha256(xor_text(key, ("\x36"):rep(64)) .. label .. "\1"))
end

-- AES-128 (FIPS 197). `mixed` is the S-box and then MixColumns, for a column's first byte.
local sbox, mixed, powers = {}, {}, { [0] = 1 }
local function double(x) return xor(2 * x, x >= 128 and 0x11b or 0) end
for i = 1, 255 do
	powers[i] = xor(powers[i - 1], double(powers[i - 1]))
end
for i = 0, 255 do
	local x, inverse = i < 255 and powers[i] or 0, i < 255 and powers[255 - i] or 0
	local spread = xor(inverse, 2 * inverse, 4 * inverse, 8 * inverse, 16 * inverse)
	local y = band(xor(spread, rshift(spread, 8), 0x63), 255)
	sbox[x], mixed[x] = y, bor(lshift(double(y), 24), y * 0x10100, xor(y, double(y)))
end

local function substitute(a, b, c, d)
	return bor(lshift(sbox[rshift(a, 24)], 24), sbox[band(rshift(b, 16), 255)] * 0x10000, sbox[band(rshift(c, 8), 255)] * 0x100, sbox[band(d, 255)])
end

local function mix(a, b, c, d)
	return xor(mixed[rshift(a, 24)], ror(mixed[band(rshift(b, 16), 255)], 8), ror(mixed[band(rshift(c, 8), 255)], 16), ror(mixed[band(d, 255)], 24))
end

local function aes(k, a, b, c, d)
	a, b, c, d = xor(a, k[1]), xor(b, k[2]), xor(c, k[3]), xor(d, k[4])
	for i = 5, 41, 4 do
		local f = i < 41 and mix or substitute
		a, b, c, d = xor(f(a, b, c, d), k[i]), xor(f(b, c, d, a), k[i + 1]), xor(f(c, d, a, b), k[i + 2]), xor(f(d, a, b, c), k[i + 3])
	end
	return { a, b, c, d }
end

-- GHASH (NIST SP 800-38D) under the key h, a bit at a time.
local function ghash(h, text)
	local words, sum = to_words(text), { 0, 0, 0, 0 }
	for at = 0, #words - 1, 4 do
		local a, b, c, d, p, q, r, s = 0, 0, 0, 0, table.unpack(h)
		for i = 1, 4 do
			local word = xor(sum[i], words[at + i])
			for shift = 0, 31 do
				if lshift(word, shift) < 0 then
					a, b, c, d = xor(a, p), xor(b, q), xor(c, r), xor(d, s)
				end
				p, q, r, s = xor(rshift(p, 1), s % 2 * 0xe1000000), rshift(q, 1) + p % 2 * 0x80000000,
					rshift(r, 1) + q % 2 * 0x80000000, rshift(s, 1) + r % 2 * 0x80000000
			end
		end
		sum = { a, b, c, d }
	end
	return to_text(sum)
end

-- ChaCha20 and Poly1305 (RFC 8439).
local function chacha(input)
	local start, x = to_words("expand 32-byte k" .. input, bswap), to_words("expand 32-byte k" .. input, bswap)
	local function step(a, b, d, bits)
		x[a] = tobit(x[a] + x[b])
		x[d] = rol(xor(x[d], x[a]), bits)
	end
	for round = 0, 19 do
		local slant = round % 2
		for i = 0, 3 do
			local a, b, c, d = 1 + i, 5 + (i + slant) % 4, 9 + (i + 2 * slant) % 4, 13 + (i + 3 * slant) % 4
			step(a, b, d, 16)
			step(c, d, b, 12)
			step(a, b, d, 8)
			step(c, d, b, 7)
		end
	end
	for i = 1, 16 do
		x[i] = x[i] + start[i]
	end
	return to_text(x, bswap)
end

-- Numbers are 17 bytes, lowest first. The text is whole blocks.
local function poly1305(key, text)
	local r, h = { key:byte(1, 16) }, { ("\0"):rep(17):byte(1, 17) }
	for i = 4, 16, 4 do
		r[i], r[i + 1] = band(r[i], 15), band(r[i + 1] or 0, 252)
	end
	local function add(bytes, carry) -- the top byte keeps its carry
		for i = 1, 17 do
			carry = carry + h[i] + (bytes:byte(i) or 0)
			h[i], carry = i < 17 and carry % 256 or carry, math.floor(carry / 256)
		end
	end
	for at = 1, #text, 16 do
		add(text:sub(at, at + 15) .. "\1", 0)
		local product = {}
		for i = 1, 17 do
			local sum = 0
			for j = 1, 17 do
				sum = sum + h[j] * (j <= i and r[i - j + 1] or 320 * r[i - j + 18]) -- 2^136 is 320
			end
			product[i] = sum
		end
		h = product
		add("", 0)
		local over = math.floor(h[17] / 4) -- 2^130 is 5
		h[17] = h[17] % 4
		add("", 5 * over)
	end
	-- This leaves out the last reduction, which one tag in 2^100 needs.
	add(key:sub(17, 32), 0)
	return string.char(table.unpack(h, 1, 16))
end

local function keystream(size, block_size, block)
	local blocks = {}
	for i = 1, math.ceil(size / block_size) do
		blocks[i] = block(i)
	end
	return table.concat(blocks)
end

-- Each takes a secret and returns a function, which returns the records if the tag is right.
local ciphers = {}

function ciphers.AES(secret)
	local k, constant = to_words(expand(secret, "vrp aes"):sub(1, 16)), 1
	for i = 5, 44 do
		local word = k[i - 1]
		if i % 4 == 1 then
			word, constant = xor(rol(substitute(word, word, word, word), 8), lshift(constant, 24)), double(constant)
		end
		k[i] = xor(k[i - 4], word)
	end
	return function(path, number, header, sealed, tag)
		local function block(i) return to_text(aes(k, path, 0, number, i + 1)) end
		local hash = ghash(aes(k, 0, 0, 0, 0), pad(header, 16) .. pad(sealed, 16) .. to_text({ 0, 8 * #header, 0, 8 * #sealed }))
		return xor_text(hash, block(0)) == tag and xor_text(sealed, keystream(#sealed, 16, block))
	end
end

function ciphers.CHACHA(secret)
	local key = expand(secret, "vrp chacha")
	return function(path, number, header, sealed, tag)
		local function block(i) return chacha(key .. to_text({ bswap(i), path, 0, number })) end
		local hash = poly1305(block(0), pad(header, 16) .. pad(sealed, 16) .. to_text({ #header, 0, #sealed, 0 }, bswap))
		return hash == tag and xor_text(sealed, keystream(#sealed, 64, block))
	end
end

local crc_table = {}
for byte = 0, 255 do
	local crc = byte
	for _ = 1, 8 do
		crc = xor(rshift(crc, 1), crc % 2 * 0x82f63b78)
	end
	crc_table[byte] = crc
end

local function crc32c(text)
	local crc = -1
	for i = 1, #text do
		crc = xor(crc_table[band(xor(crc, text:byte(i)), 255)], rshift(crc, 8))
	end
	return to_text({ xor(crc, -1) })
end

-- The key log. A connection ID has a chain of keys for each secret that was logged for it: a Hello that is
-- answered twice has two.

-- Keys are sought this far past the newest that opened a packet. It is two hours, for a capture that starts late.
local KEYS_AHEAD = 64

local key_log, chains = nil, {}

local function open_key_log()
	if key_log then
		key_log:close()
	end
	key_log, chains = nil, {}
	if vrp.prefs.keylog ~= "" then
		local problem
		key_log, problem = io.open(vrp.prefs.keylog)
		if problem then
			report_failure("vrp.keylog: " .. problem)
		end
	end
end

-- Reads on in the log first, since it grows during a live capture.
local function chains_for(id)
	for line in key_log and key_log:lines() or function() end do
		local cipher, destination, secret = line:match("^VRP_(%u+)_SECRET (%x+) (%x+)")
		if ciphers[cipher] and #destination == 16 and #secret == 2 * KEY_SIZE then
			destination = Struct.fromhex(destination)
			chains[destination] = chains[destination] or {}
			chains[destination][secret] = { cipher = ciphers[cipher], secrets = { [0] = Struct.fromhex(secret) }, keys = {}, last = 0, newest = 0 }
		end
	end
	return chains[id]
end

local function key_at(chain, n)
	for i = #chain.secrets + 1, n do
		chain.secrets[i] = expand(chain.secrets[i - 1], "vrp next")
	end
	chain.keys[n] = chain.keys[n] or chain.cipher(chain.secrets[n])
	return chain.keys[n]
end

-- Returns the records, and which key of its chain opened them. The nearest with that phase is tried first.
local function decrypt(candidates, phase, ...)
	local reach = KEYS_AHEAD
	for _, chain in pairs(candidates) do
		reach = math.max(reach, chain.newest + KEYS_AHEAD)
	end
	for distance = 0, reach do
		for _, chain in pairs(candidates) do
			for n = chain.last - distance, chain.last + distance, math.max(2 * distance, 1) do
				local records = n >= 0 and n <= chain.newest + KEYS_AHEAD and n % 2 == phase and key_at(chain, n)(...)
				if records then
					chain.last, chain.newest = n, math.max(chain.newest, n)
					return records, n
				end
			end
		end
	end
end

-- Fields, by their filter names less "vrp.". Those of a fragment start with "fragment.".

local fields = {}

local function declare(make, list, ...)
	for name, label in pairs(list) do
		fields[name] = make("vrp." .. name, label, ...)
	end
end

declare(ProtoField.uint64, { source = "Source", destination = "Destination", token = "Token", cookie = "Cookie" }, base.HEX)
declare(ProtoField.uint64, {
	limit = "Limit", frame = "Frame", floor = "Floor",
	["ack.delay"] = "Delay (us)", ["ack.reordering"] = "Reordering wait (us)", ["ack.pair_gap"] = "Pair gap (us)",
	["ack.start"] = "Start", ["ack.end"] = "End",
	["terms.sequence"] = "Sequence", ["terms.floor"] = "Floor", ["terms.lifetime"] = "Lifetime (us)",
	["terms.grace"] = "Grace (us)", ["terms.parity_wait"] = "Parity wait (us)", ["terms.age"] = "Age (us)",
	unheard = "Unheard (us)",
}, base.DEC)
declare(ProtoField.uint32, {
	version = "Version", number = "Number", channel = "Channel", start = "Start", length = "Length",
	lost = "Lost bytes", recovered = "Recovered bytes", more = "More frames", shed = "Shed bytes",
	["ack.arrived_at"] = "Arrived at (us)", ["ack.count"] = "ACK ranges",
	["ack.ect"] = "Arrived as ECT(0)", ["ack.ce"] = "Arrived as CE", ["ack.flood_loss"] = "Flood loss (256ths)",
	["fragment.size"] = "Frame size", ["fragment.terms_size"] = "Terms size", ["fragment.position"] = "Position",
	["fragment.length"] = "Length",
	["parity.data"] = "Data shards", ["parity.count"] = "Parity shards", ["parity.index"] = "Index",
	["parity.block"] = "Block",
	["terms.per_frame"] = "Per frame", ["terms.per_window"] = "Per window", ["terms.window"] = "Window",
	["terms.in_a_row"] = "In a row", ["terms.critical.start"] = "Start", ["terms.critical.end"] = "End",
	["terms.unit"] = "Unit", ["terms.start"] = "Start on the receiver's clock (us)",
	phase = "Key phase", key = "Changes of key", path = "Path", rank = "Rank",
}, base.DEC)
declare(ProtoField.uint8, { type = "Type" }, base.DEC, type_names)
declare(ProtoField.uint8, { reason = "Reason" }, base.DEC, reason_names)
declare(ProtoField.uint8, { record = "Record" }, base.DEC, record_names)
declare(ProtoField.uint8, { term = "Term" }, base.DEC, term_names)
declare(ProtoField.uint8, { security = "Security" }, base.DEC, security_names)
declare(ProtoField.bool, { waited = "Waited", crc_good = "CRC is right", ["fragment.ordered"] = "Ordered" })
declare(ProtoField.bytes, {
	ephemeral = "Ephemeral key", ciphertext = "Ciphertext", tag = "Tag", padding = "Padding", crc = "CRC-32C",
	["fragment.data"] = "Data", ["terms.part"] = "Part of the terms", ["parity.shard"] = "Shard",
})

local fragment_flags = {
	{ bit = LAST, name = "fragment.last", label = "Last" },
	{ bit = HAS_TERMS, name = "fragment.has_terms", label = "HasTerms" },
	{ bit = HAS_CHANNEL, name = "fragment.has_channel", label = "HasChannel" },
	{ bit = GRANTED, name = "fragment.granted", label = "Granted", in_summary = true },
	{ bit = REPAIR, name = "fragment.repair", label = "Repair", in_summary = true },
	{ bit = END, name = "fragment.end", label = "End", in_summary = true },
	{ bit = ASK, name = "fragment.ask", label = "Ask", in_summary = true },
}
for _, flag in ipairs(fragment_flags) do
	declare(ProtoField.bool, { [flag.name] = flag.label }, 8, nil, flag.bit)
end

local function values(map)
	local list = {}
	for _, value in pairs(map) do
		list[#list + 1] = value
	end
	return list
end

local group, severity = expert.group, expert.severity
local experts = {
	malformed = ProtoExpert.new("vrp.malformed", "Malformed packet", group.MALFORMED, severity.ERROR),
	bad_terms = ProtoExpert.new("vrp.bad_terms", "Malformed terms", group.PROTOCOL, severity.WARN),
	damaged = ProtoExpert.new("vrp.damaged", "The CRC or the tag is wrong", group.CHECKSUM, severity.ERROR),
	other_version = ProtoExpert.new("vrp.other_version", "Another version", group.UNDECODED, severity.WARN),
	uncaptured = ProtoExpert.new("vrp.uncaptured", "The rest was not captured", group.UNDECODED, severity.NOTE),
}
vrp.fields, vrp.experts = values(fields), values(experts)

local function has(flags, mask) return band(flags, mask) ~= 0 end

-- A Reader takes fields from `at` up to `stop`, and shows them under `tree`. The capture, `raw`, may
-- end sooner. A reader that cannot go on throws a fault, which `attempt` catches.

local Reader = {}
Reader.__index = Reader

local function new_reader(tvb, raw, at, stop, tree)
	return setmetatable({ tvb = tvb, raw = raw, at = at, stop = stop, tree = tree }, Reader)
end

local function check(ok, problem)
	if not ok then
		error({ expert = experts.malformed, text = problem })
	end
end

-- Returns the fault that work threw, if any.
local function attempt(work, ...)
	local ok, fault = pcall(work, ...)
	if not ok and type(fault) ~= "table" then
		error(fault, 0)
	end
	return not ok and fault or nil
end

function Reader:left() return self.stop - self.at end

-- Returns what was captured of the bytes from `from` up to the reader's place.
function Reader:since(from)
	local stop = math.min(self.at, #self.raw)
	if from >= stop then
		return self.tvb(0, 0)
	end
	return self.tvb(from, stop - from)
end

-- Passes over count bytes, which need not have been captured, and returns where they start.
function Reader:skip(count, name)
	check(count <= self:left(), name .. " is cut short")
	self.at = self.at + count
	return self.at - count
end

function Reader:take(count, name)
	local from = self:skip(count, name)
	if self.at > #self.raw then
		error({ expert = experts.uncaptured, text = "the rest was not captured" })
	end
	return from
end

function Reader:byte(name) return self.raw:byte(self:take(1, name) + 1) end

function Reader:show(name, from, value)
	self.tree:add(fields[name], self:since(from), value)
	return value
end

function Reader:u8(name) return self:show(name, self.at, self:byte(name)) end

-- Reads a u8 that must be among names, and returns its name.
function Reader:named(name, names)
	local value = self:u8(name)
	check(names[value], "the " .. name .. " is unknown")
	return names[value]
end

function Reader:u32(name)
	local from = self:take(4, name)
	return self:show(name, from, math.floor(self:since(from):uint()))
end

function Reader:u64(name)
	local from = self:take(8, name)
	return self:show(name, from, self:since(from):uint64())
end

function Reader:bytes(name, count)
	local range = self:since(self:skip(count, name))
	if range:len() > 0 then
		self.tree:add(fields[name], range)
	end
end

-- Reads a var of at most `most` without showing it. Both are UInt64.
function Reader:var(name, most)
	local value = UInt64.new(0)
	for shift = 0, 63, 7 do
		local byte = self:byte(name)
		check(shift < 63 or byte <= 1, name .. " is too large")
		value = value + UInt64.new(byte % 128):lshift(shift)
		if byte < 128 then
			break
		end
	end
	check(value <= most, name .. " is too large")
	return value
end

-- The same for plain numbers, below 2^32. From Lua 5.3 on, only an integer prints without ".0".
function Reader:small_var(name, most) return math.floor(self:var(name, UInt64.new(most)):lower()) end

function Reader:size(name, most) return self:show(name, self.at, self:small_var(name, most)) end

function Reader:counter(name) return self:show(name, self.at, self:var(name, MAX_COUNTER)) end

function Reader:micros(name) return self:show(name, self.at, self:var(name, MAX_MICROS)) end

-- Returns a reader of the next count bytes.
function Reader:part(count, name)
	return new_reader(self.tvb, self.raw, self:skip(count, name), self.at, self.tree)
end

-- Has read show its fields under item, which starts at `from` and grows to cover them.
function Reader:under(item, from, read)
	local inner = new_reader(self.tvb, self.raw, self.at, self.stop, item)
	local summary = read(inner)
	self.at = inner.at
	item:set_len(self:since(from):len())
	return summary
end

local function range_text(start, stop) return "[" .. tostring(start) .. "," .. tostring(stop) .. ")" end

-- Terms. Each reader gets the frame's `size`, and notes what later fields depend on.

local term_readers = {
	Limits = function(r, frame)
		r:size("terms.per_frame", frame.size)
		r:size("terms.per_window", frame.size)
		r:size("terms.window", frame.size)
		check(r:size("terms.in_a_row", frame.size) > 0, "inARow is 0")
	end,
	Critical = function(r, frame)
		local edge = 0
		for _ = 1, r:small_var("count", MAX_TERMS) do
			local start = r:show("terms.critical.start", r.at, edge + r:small_var("skip", frame.size - edge))
			edge = r:show("terms.critical.end", r.at, start + r:small_var("length", frame.size - start))
			check(edge > start, "a critical range is empty")
		end
	end,
	Order = function(r, frame)
		local sequence = r:counter("terms.sequence")
		r:show("terms.floor", r.at, sequence - r:var("behind", sequence))
		frame.has_order = true
	end,
	Lifetime = function(r) r:micros("terms.lifetime") end,
	Grace = function(r) r:micros("terms.grace") end,
	ParityWait = function(r) r:micros("terms.parity_wait") end,
	Age = function(r) r:micros("terms.age") end,
	Once = function() end,
	Latest = function() end,
	Unit = function(r, frame) check(r:size("terms.unit", frame.size) > 1, "the unit is less than 2") end,
	Start = function(r) r:u32("terms.start") end,
}

local function read_terms(r, fragment)
	local frame, last = { size = fragment.size, has_order = false }, 0
	while r:left() > 0 do
		local from, tag = r.at, r:byte("a term")
		check(term_names[tag] and tag > last, "a term is unknown or out of order")
		r:under(r.tree:add(fields.term, r:since(from), tag), from, function(term) term_readers[term_names[tag]](term, frame) end)
		last = tag
	end
	check(frame.has_order == fragment.ordered, "Order and Ordered disagree")
end

-- Records. Each reader returns its words for the Info column.

-- Reads a fragment up to its payload. The reader stands just after the flags.
local function read_fragment_header(r, flags)
	local fragment = { terms_size = 0, ordered = false, words = "" }
	for _, flag in ipairs(fragment_flags) do
		r.tree:add(fields[flag.name], r:since(r.at - 1))
		if flag.in_summary and has(flags, flag.bit) then
			fragment.words = fragment.words .. " " .. flag.label
		end
	end
	fragment.frame, fragment.size = r:counter("frame"), r:size("fragment.size", MAX_SIZE)
	if has(flags, HAS_TERMS) then
		fragment.terms_size = r:size("fragment.terms_size", MAX_TERMS)
	end
	if has(flags, HAS_CHANNEL) then
		local from, channel_order = r.at, r:small_var("channelOrder", 2 * MAX_CHANNEL + 1)
		fragment.words = " channel=" .. r:show("channel", from, math.floor(channel_order / 2)) .. fragment.words
		fragment.ordered = r:show("fragment.ordered", from, has(channel_order, 1))
	end
	fragment.total = fragment.terms_size + fragment.size
	fragment.position = r:size("fragment.position", fragment.total)
	if has(flags, LAST) then
		fragment.length = r:left()
		r.tree:add(fields["fragment.length"], r:since(r.at), fragment.length):set_generated()
	else
		fragment.length = r:size("fragment.length", MAX_SIZE)
	end
	check(fragment.length <= r:left(), "the payload is cut short")
	check(fragment.position + fragment.length <= fragment.total, "the payload passes the frame's end")
	check(fragment.length == 0 or not has(flags, ASK), "Ask has a payload")
	return fragment
end

local function read_fragment(r, flags)
	local fragment = read_fragment_header(r, flags)
	local of_terms = math.min(math.max(fragment.terms_size - fragment.position, 0), fragment.length)
	if of_terms < fragment.terms_size then
		r:bytes("terms.part", of_terms)
	else
		-- Bad terms cost their frame, and leave the packet sound.
		local fault = attempt(read_terms, r:part(of_terms, "the terms"), fragment)
		if fault and fault.expert == experts.uncaptured then
			error(fault)
		elseif fault then
			r.tree:add_proto_expert_info(experts.bad_terms, "Malformed terms: " .. fault.text)
			fragment.words = fragment.words .. " [malformed terms]"
		end
	end
	r:bytes("fragment.data", fragment.length - of_terms)
	local start = math.max(fragment.position - fragment.terms_size, 0)
	local range = range_text(start, start + fragment.length - of_terms)
	return "frame=" .. tostring(fragment.frame) .. " " .. range .. "/" .. fragment.size .. fragment.words
end

local function read_parity(r)
	local data, count, index = r:u8("parity.data"), r:u8("parity.count"), r:u8("parity.index")
	check(data >= 1 and data <= MAX_SHARDS and count <= MAX_SHARDS and index < count, "the shards are out of bounds")
	local block, flags = r:size("parity.block", MAX_SIZE), r:byte("the fragment")
	check(flags >= FRAGMENT, "parity lacks its fragment")
	local fragment = read_fragment_header(r, flags)
	check(fragment.length > 0, "the shard is empty")
	check(fragment.position == 0, "parity has a position")
	check(not has(flags, REPAIR) and not has(flags, END), "parity has Repair or End")
	check(block * data * fragment.length < fragment.total, "the block does not exist")
	r:bytes("parity.shard", fragment.length)
	return "frame=" .. tostring(fragment.frame) .. " block=" .. block .. " index=" .. index
end

local function read_ack(r)
	r:micros("ack.delay")
	r:u32("ack.arrived_at")
	r:micros("ack.reordering")
	r:micros("ack.pair_gap")
	r:size("ack.ect", MAX_COUNT)
	r:size("ack.ce", MAX_COUNT)
	r:u8("ack.flood_loss")
	local count = r:size("ack.count", MAX_ACK_RANGES)
	check(count > 0, "an Ack has no range")
	local function step_down(name, edge)
		local lower = edge - r:var(name, edge)
		check(lower < edge, name .. " is 0")
		return lower
	end
	local start, newest
	for _ = 1, count do
		local stop = start and r:show("ack.end", r.at, step_down("a gap", start)) or r:counter("ack.end")
		start = r:show("ack.start", r.at, step_down("a range's length", stop))
		newest = newest or range_text(start, stop)
	end
	return count > 1 and newest .. " +" .. (count - 1) or newest
end

local function read_reason(r) return "(" .. r:named("reason", reason_names) .. ")" end

local function read_frame(r) return "frame=" .. tostring(r:counter("frame")) end

local function read_range(r)
	local frame, start = read_frame(r), r:size("start", MAX_SIZE)
	return frame .. " " .. range_text(start, start + r:size("length", MAX_SIZE - start))
end

local function read_token(r) r:u64("token") end

local record_readers = {
	Padding = function(r) r:bytes("padding", r:left()) end, Fragment = read_fragment,
	Ack = read_ack, Parity = read_parity, Request = read_range, Hole = read_range, Wait = read_frame,
	Cancel = read_frame, Challenge = read_token, Response = read_token,
	Unheard = function(r) r:micros("unheard") end,
	Shed = function(r) return read_frame(r) .. " bytes=" .. r:size("shed", MAX_SIZE) end,
	Delivered = function(r)
		local frame, lost = read_frame(r), r:size("lost", MAX_SIZE)
		r:size("recovered", MAX_SIZE)
		local more = r:u8("more")
		return frame .. (more > 0 and " +" .. more or "") .. (lost > 0 and " lost=" .. lost or "")
	end,
	Go = function(r)
		local frame, from, waited = read_frame(r), r.at, r:byte("waited")
		check(waited <= 1, "waited is too large")
		return r:show("waited", from, waited == 1) and frame .. " Waited" or frame
	end,
	Refuse = function(r)
		local words = read_frame(r) .. " " .. read_reason(r)
		r:counter("limit")
		return words
	end,
	Floor = function(r)
		local channel = r:size("channel", MAX_CHANNEL)
		return tostring(r:counter("floor")) .. " channel=" .. channel
	end,
}

local function read_record(r)
	local from, first = r.at, r:byte("a record")
	local kind = math.min(first, FRAGMENT)
	local name, item = record_names[kind], r.tree:add(fields.record, r:since(from), kind)
	check(name, "a record is unknown")
	local words = r:under(item, from, function(record) return record_readers[name] and record_readers[name](record, first) end)
	local summary = name .. (words and " " .. words or "")
	item:set_text(summary)
	return summary
end

-- Packets.

-- The connection IDs in this capture, by their eight bytes, and those among them of plaintext sessions.
local known, plaintext = {}, {}

function vrp.init()
	known, plaintext = {}, {}
	open_key_log()
end

local function read_connection_id(r, name)
	r:u64(name)
	local id = r.raw:sub(r.at - 7, r.at)
	known[id] = id:find("[^\0]")
	return id
end

local function read_ciphertext(r)
	check(r:left() >= TAG_SIZE, "the tag is cut short")
	r:bytes("ciphertext", r:left() - TAG_SIZE)
	r:bytes("tag", TAG_SIZE)
end

local function read_noise(r)
	r:bytes("ephemeral", KEY_SIZE)
	read_ciphertext(r)
end

local function read_records(r, words)
	while r:left() > 0 do
		words[#words + 1] = read_record(r)
	end
end

local function read_data(r, words, id, first)
	local from = r.at - 9
	local number, phase, byte = r:u32("number"), r:show("phase", from, first % 2), r:byte("the path")
	check(byte < 64, "the rank is too large")
	local path = r:show("path", r.at - 1, byte % 16)
	r:show("rank", r.at - 1, rshift(byte, 4))
	words[1] = "Data " .. number .. (path > 0 and " path=" .. path or "")

	-- The header does not say what protects it. But a CRC is right by chance only once in 2^32 packets.
	local packet, candidates = r.stop <= #r.raw and r.raw:sub(from + 1, r.stop), chains_for(id)
	local sound = packet and not candidates and r:left() >= CRC_SIZE and crc32c(packet:sub(1, -CRC_SIZE - 1)) == packet:sub(-CRC_SIZE)
	if sound or plaintext[id] then
		plaintext[id] = true
		check(r:left() >= CRC_SIZE, "the CRC is cut short")
		local records = r:part(r:left() - CRC_SIZE, "the records")
		if packet then
			r:bytes("crc", CRC_SIZE)
			if not r:show("crc_good", r.at - CRC_SIZE, sound) then
				error({ expert = experts.damaged, text = "the CRC is wrong" })
			end
		end
		return read_records(records, words)
	end
	read_ciphertext(r)
	if not (packet and candidates) then
		words[2] = "encrypted"
		return
	end
	local records, key = decrypt(candidates, phase, path, number,
		packet:sub(1, DATA_HEADER_SIZE), packet:sub(DATA_HEADER_SIZE + 1, -TAG_SIZE - 1), packet:sub(-TAG_SIZE))
	if not records then
		error({ expert = experts.damaged, text = "no logged key opens it" })
	end
	r.tree:add(fields.key, r:since(r.at), key):set_generated()
	if #records > 0 then
		read_records(new_reader(ByteArray.new(records, true):tvb("Decrypted records"), records, 0, #records, r.tree), words)
	end
end

local function read_hello(r, words, version)
	check(r:since(r:take(#MAGIC, "the magic")):raw() == MAGIC, "the magic is wrong")
	local id = read_connection_id(r, "source")
	if version ~= VERSION then
		error({ expert = experts.other_version, text = "version " .. version .. " is not known" })
	end
	check(known[id], "the source is 0")
	local security = r:named("security", security_names)
	plaintext[id] = security == "plaintext"
	words[1] = "Hello (" .. security .. ")"
	r:u64("cookie")
	read_noise(r)
end

-- Each starts after the destination.
local packet_readers = {
	[DATA] = read_data,
	[WELCOME] = read_noise,
	[RETRY] = function(r) r:u64("cookie") end,
	[RESET] = function(r, words)
		words[1] = "Reset " .. read_reason(r)
		r:named("security", security_names)
		r:counter("limit")
	end,
	[OTHER_VERSION] = function(r, words)
		check(r:byte("the mark") == 1, "the mark is wrong")
		r:var("the spare field", UInt64.max())
		words[1] = "Version " .. r:show("version", r.at, math.max(r:small_var("the version", 15), 1))
	end,
}

-- Every version but ours has only Hellos, as far as we can tell.
local function type_of(first)
	if first == OTHER_VERSION then
		return first
	elseif rshift(first, 4) ~= VERSION then
		return HELLO
	end
	return first % 16 > 1 and first % 16 or DATA
end

-- Adds to words as it goes, so that a fault leaves what came before it.
local function read_packet(r, words)
	local from, first = r.at, r:byte("the header")
	local kind = r:show("type", from, type_of(first))
	check(type_names[kind], "the type is unknown")
	if kind == HELLO then
		return read_hello(r, words, r:show("version", from, rshift(first, 4)))
	end
	words[1] = type_names[kind]
	packet_readers[kind](r, words, read_connection_id(r, "destination"), first)
	check(kind == DATA or r:left() == 0, "bytes are left over")
end

-- Shows the packet from `at` up to `stop`, and returns its summary.
local function show_packet(tvb, raw, at, stop, tree)
	local item, words = tree:add(vrp, tvb(at, math.min(stop, #raw) - at)), {}
	local fault = attempt(read_packet, new_reader(tvb, raw, at, stop, item), words)
	if fault then
		local text = fault.expert == experts.malformed and "malformed: " .. fault.text or fault.text
		item:add_proto_expert_info(fault.expert, text)
		words[#words + 1] = "[" .. text .. "]"
	end
	item:append_text(", " .. words[1])
	return table.concat(words, ", ")
end

-- Returns the type of the packet that starts at `at`, its connection ID and how far in that lies, if it looks like ours.
local function peek(raw, at)
	local kind = type_of(raw:byte(at + 1) or 0)
	local offset = kind == HELLO and 1 + #MAGIC or 1
	if type_names[kind] and at + offset + 8 <= #raw and (kind ~= HELLO or raw:sub(at + 2, at + offset) == MAGIC) then
		return kind, raw:sub(at + offset + 1, at + offset + 8), offset
	end
end

-- Offload joins packets of one size, and the capture does not say which. It shows where the header
-- comes again with the same connection ID. The number must follow closely too, since a frame may well
-- carry a capture of earlier packets. Only a lone Challenge is sent out of turn.
local function joined_size(tvb, raw)
	local kind, id, offset = peek(raw, 0)
	local found = kind and raw:find(id, offset + 9, true)
	local size = found and found - 1 - offset
	if not size or peek(raw, size) ~= kind then
		return nil
	end
	local protection = #raw - size - DATA_HEADER_SIZE - CHALLENGE_SIZE
	if kind ~= DATA or protection == TAG_SIZE or protection == CRC_SIZE then
		return size
	end
	return #raw >= size + 13 and (tvb(size + 9, 4):uint() - tvb(9, 4):uint()) % TWO_32 <= MAX_JOINED and size or nil
end

local function dissect(tvb, pinfo, tree)
	if tvb:len() == 0 then
		return 0
	end
	local raw, length = tvb:raw(), tvb:reported_len()
	local size = vrp.prefs.split and joined_size(tvb, raw) or length
	local summary = show_packet(tvb, raw, 0, size, tree)
	for at = size, #raw - 1, size do
		show_packet(tvb, raw, at, math.min(at + size, length), tree)
	end
	pinfo.cols.protocol:set("VRP")
	pinfo.cols.info:set(size < length and math.ceil(length / size) .. " joined: " .. summary or summary)
	return #raw
end

vrp.dissector = dissect

-- Only a Hello has a signature. Any other packet must name a session that has been seen or logged, which
-- follows a peer to a new address.
vrp:register_heuristic("udp", function(tvb, pinfo, tree)
	if tvb:len() == 0 then
		return false
	end
	local kind, id = peek(tvb:raw(0, math.min(tvb:len(), 12)), 0)
	if not (kind == HELLO or kind and (known[id] or chains_for(id))) then
		return false
	end
	pinfo.conversation = vrp
	dissect(tvb, pinfo, tree)
	return true
end)

local udp_ports, our_ports = DissectorTable.get("udp.port"), ""
udp_ports:add_for_decode_as(vrp)

function vrp.prefs_changed()
	if our_ports ~= "" then
		udp_ports:remove(our_ports, vrp)
	end
	our_ports = tostring(vrp.prefs.ports)
	if our_ports ~= "" then
		udp_ports:add(our_ports, vrp)
	end
end
