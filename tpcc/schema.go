package tpcc

// The columns of clause 1.3, less those in the key. Money is in cents, rates are
// in ten-thousandths, and dates are Unix nanoseconds. Zero stands for null.

const (
	districtsPerWarehouse = 10
	minOrderLines         = 5
	maxOrderLines         = 15
	nameBytes             = 16
	wholeRate             = 10_000
)

// An address is part of a warehouse, a district and a customer.
const addressBytes = 71

var (
	addressStreet1 = text{0, 20}
	addressStreet2 = text{20, 20}
	addressCity    = text{40, 20}
	addressState   = text{60, 2}
	addressZip     = text{62, 9}
)

// WAREHOUSE and DISTRICT, both called a site here, have the same constant part.
const (
	siteTax   uint16At = 0
	siteBytes int      = 83

	warehouseYTD         int64At = 0
	warehouseTotalsBytes int     = 8

	districtYTD int64At = 0
	// HISTORY has no primary key. Payment, which writes this part anyway, numbers
	// the district's rows here.
	districtHistoryRows uint32At = 8
	districtTotalsBytes int      = 12

	districtNextOrder      uint32At = 0
	districtNextOrderBytes int      = 4
)

var (
	siteName    = text{2, 10}
	siteAddress = text{12, addressBytes}
)

// CUSTOMER
const (
	customerSince       int64At  = 0
	customerCreditLimit int64At  = 8
	customerDiscount    uint16At = 16
	customerBytes       int      = 141

	customerBalance     int64At  = 0
	customerYTDPayment  int64At  = 8
	customerPayments    uint32At = 16
	customerDeliveries  uint32At = 20
	customerTotalsBytes int      = 24

	customerNotesBytes = 500

	goodCredit = "GC"
	badCredit  = "BC"
)

var (
	customerFirst   = text{18, nameBytes}
	customerMiddle  = text{34, 2}
	customerLast    = text{36, nameBytes}
	customerAddress = text{52, addressBytes}
	customerPhone   = text{123, 16}
	customerCredit  = text{139, 2}

	customerNotes = text{0, customerNotesBytes}
)

// HISTORY
const (
	historyCustomer          uint16At = 0
	historyCustomerDistrict  uint8At  = 2
	historyCustomerWarehouse uint32At = 3
	historyDate              int64At  = 7
	historyAmount            uint32At = 15
	historyBytes             int      = 43
)

var historyData = text{19, 24}

// ORDER. A NEW-ORDER row is all key.
const (
	orderCustomer  uint32At = 0
	orderEntryDate int64At  = 4
	orderCarrier   uint16At = 12
	orderLineCount uint8At  = 14
	orderAllLocal  uint8At  = 15
	orderBytes     int      = 16
)

// ORDER-LINE
const (
	lineItem            uint32At = 0
	lineSupplyWarehouse uint32At = 4
	lineDeliveryDate    int64At  = 8
	lineAmount          uint32At = 16
	lineQuantity        uint8At  = 20
	lineBytes           int      = 45
)

var lineDistInfo = text{21, distInfoBytes}

// ITEM
const (
	itemImage uint32At = 0
	itemPrice uint32At = 4
	itemBytes int      = 82

	// brandMark in both I_DATA and S_DATA makes an order line a brand product.
	brandMark = "ORIGINAL"
)

var (
	itemName = text{8, 24}
	itemData = text{32, 50}
)

// STOCK
const (
	distInfoBytes     = 24
	stockBytes    int = 290

	stockQuantity     uint16At = 0
	stockYTD          uint32At = 2
	stockOrders       uint32At = 6
	stockRemoteOrders uint32At = 10
	stockTotalsBytes  int      = 14
)

var stockData = text{districtsPerWarehouse * distInfoBytes, 50}

// stockDistInfo is S_DIST_01 to S_DIST_10.
func stockDistInfo(d int) text { return text{(d - 1) * distInfoBytes, distInfoBytes} }
