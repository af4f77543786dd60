-- Sends the requests in a file in turn, and counts the answers that lack the expected text.
-- Arguments: method, file, expected text. A line of the file is Authorization, the body and
-- perhaps a DPoP proof, with tabs between them.
local ffi = require("ffi")
ffi.cdef("struct timeval { long seconds, microseconds; }; int gettimeofday(struct timeval *, void *);")

local threads, requests, index, clock = {}, {}, 0, ffi.new("struct timeval")
wrong, first, last = 0, nil, nil

local function microseconds()
  ffi.C.gettimeofday(clock, nil)
  return tonumber(clock.seconds) * 1e6 + tonumber(clock.microseconds)
end

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected = args[3]
  for line in io.lines(args[2]) do
    local authorization, body, proof = line:match("([^\t]*)\t([^\t]*)\t?(.*)")
    local headers = { ["Content-Type"] = "application/x-www-form-urlencoded" }
    if authorization ~= "" then headers.Authorization = authorization end
    if proof ~= "" then headers.DPoP = proof end
    table.insert(requests, wrk.format(args[1], nil, headers, body ~= "" and body or nil))
  end
end

function request()
  index = index % #requests + 1
  return requests[index]
end

function response(status, headers, body)
  last = microseconds()
  first = first or last
  if status ~= 200 or not body:gsub(" ", ""):find(expected, 1, true) then wrong = wrong + 1 end
end

function done(summary, latency)
  local failed = threads[1]:get("wrong") + summary.errors.connect + summary.errors.timeout
  local span = (threads[1]:get("last") or 0) - (threads[1]:get("first") or 0)
  local p50, p99 = latency:percentile(50), latency:percentile(99)
  print(string.format("RESULT %d %d %d %d %d", summary.requests, span, p50, p99, failed))
end
