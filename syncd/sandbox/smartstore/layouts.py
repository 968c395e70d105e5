"""Each set's entity name, columns and navigation properties.

A group of columns is `type: Name Name`. `s40` is a string of that length, `!` required, `?` nullable, `>Set` a foreign
key and `A|B` an enum. A navigation is `Name>Set.Column` to one row, or `Name<Set.Column` to the rows that point here.
"""

_ALL_STAMPS = "time: CreatedOnUtc UpdatedOnUtc"

COLUMNS = {
    "Products:Product": f"""s400!: Name; s4000: ShortDescription MetaDescription; s: FullDescription AdminComment;
        s400: Sku Gtin ManufacturerPartNumber SystemName MetaTitle MetaKeywords; s: GroupedProductConfiguration;
        int: ProductTypeId ParentGroupedProductId TaxCategoryId ManageInventoryMethodId StockQuantity MinStockQuantity
        BackorderModeId LowStockActivityId OrderMinimumQuantity OrderMaximumQuantity QuantityStep DisplayOrder
        ProductTemplateId; int?: MainPictureId QuantityPerParentUnit DisplayAllImagesNumber WithdrawalPeriodDays
        DurabilityGuaranteeDurationYears; bool: Published IsTaxExempt IsShippingEnabled DisableBuyButton CallForPrice
        LimitedToStores SubjectToAcl ShowOnHomePage AllowCustomerReviews HasTierPrices IsSystemProduct
        AttributeCombinationRequired; Full|SearchResults|ProductPage|Hidden: Visibility;
        New|Refurbished|Used|Damaged: Condition; dec: Price ComparePrice ProductCost Weight Length Width Height;
        dec?: SpecialPrice LowestAttributeCombinationPrice; time?: SpecialPriceStartDateTimeUtc
        SpecialPriceEndDateTimeUtc AvailableStartDateTimeUtc AvailableEndDateTimeUtc; >QuantityUnits?: QuantityUnitId;
        >DeliveryTimes?: DeliveryTimeId; >Countries?: CountryOfOriginId; {_ALL_STAMPS}""",
    "Categories:Category": f"""s400!: Name TreePath; >Categories?: ParentId; bool: Published IgnoreInMenus;
        s400: FullName; s: Description; s100: Alias; int: DisplayOrder; int?: WithdrawalPeriodDays;
        >MediaFiles?: MediaFileId; {_ALL_STAMPS}""",
    "ProductCategories:ProductCategory": """>Products: ProductId; >Categories: CategoryId; int: DisplayOrder;
        bool: IsFeaturedProduct IsSystemMapping""",
    "QuantityUnits:QuantityUnit": """s50!: Name NamePlural; s50: Description DisplayLocale; int: DisplayOrder;
        bool: IsDefault""",
    "DeliveryTimes:DeliveryTime": "s50!: Name; int: DisplayOrder",
    "TierPrices:TierPrice": """>Products: ProductId; int: Quantity StoreId; dec: Price;
        Fixed|Percental|Adjustment: CalculationMethod; >CustomerRoles?: CustomerRoleId""",
    "ProductVariantAttributeCombinations:ProductVariantAttributeCombination": """>Products: ProductId;
        s400: Sku Gtin ManufacturerPartNumber; dec?: Price ComparePrice Weight; int: StockQuantity HashCode;
        bool: AllowOutOfStockOrders IsActive; >QuantityUnits?: QuantityUnitId; s1000: AssignedMediaFileIds;
        s: RawAttributes""",
    "MediaFiles:MediaFile": f"s300: Name; s100: MimeType; s50: Extension; s400: Alt; int: Size; {_ALL_STAMPS}",
    "ProductMediaFiles:ProductMediaFile": ">Products: ProductId; >MediaFiles: MediaFileId; int: DisplayOrder",
    "UrlRecords:UrlRecord": "s400!: EntityName Slug; int: EntityId LanguageId; bool: IsActive",
    "Settings:Setting": "s400!: Name; s: Value; int: StoreId",
    "TaxCategories:TaxCategory": "s400!: Name; int: DisplayOrder",
    "Countries:Country": "s100!: Name; s2: TwoLetterIsoCode; s3: ThreeLetterIsoCode; int: NumericIsoCode",
    "StateProvinces:StateProvince": ">Countries: CountryId; s100!: Name; s100: Abbreviation",
    "Currencies:Currency": "s50!: Name; s5!: CurrencyCode; dec: Rate",
    "Languages:Language": "s100!: Name; s20!: LanguageCulture",
    "Stores:Store": "s400!: Name Url; >Currencies: DefaultCurrencyId",
    "CustomerRoles:CustomerRole": "s255!: Name; s255: SystemName; bool: Active",
    "Customers:Customer": """s500: Email Username SystemName; guid: CustomerGuid; s100: CustomerNumber Title;
        s255: Company; s225: FirstName LastName; s50: Salutation; s450: FullName; s4000: AdminComment;
        s: ClientIdent LastVisitedPage; bool: Active IsTaxExempt IsSystemAccount Deleted LimitedToStores;
        int: VatNumberStatusId; >Addresses?: BillingAddressId ShippingAddressId;
        time: CreatedOnUtc LastActivityDateUtc; time?: LastLoginDateUtc BirthDate""",
    "Addresses:Address": """s225: FirstName LastName; s255: Company Email; s500: Address1 Address2;
        s100: City PhoneNumber FaxNumber Title; s50: ZipPostalCode Salutation; >Countries?: CountryId;
        >StateProvinces?: StateProvinceId; time: CreatedOnUtc""",
    "CustomerAddresses:CustomerAddress": ">Customers: CustomerId; >Addresses: AddressId",
    "CustomerRoleMappings:CustomerRoleMapping": """>Customers: CustomerId; >CustomerRoles: CustomerRoleId;
        bool: IsSystemMapping""",
    "GenericAttributes:GenericAttribute": "int: EntityId StoreId; s400!: KeyGroup Key; s!: Value",
    "Orders:Order": f"""guid: OrderGuid; s400: OrderNumber PurchaseOrderNumber VatNumber ShippingMethod
        AuthorizationTransactionId AuthorizationTransactionCode CaptureTransactionId; >Customers: CustomerId;
        int: StoreId CustomerLanguageId OrderStatusId PaymentStatusId ShippingStatusId CustomerTaxDisplayTypeId;
        >Addresses?: BillingAddressId ShippingAddressId; s: CustomerOrderComment; bool: Deleted;
        dec: OrderSubtotalExclTax OrderSubtotalInclTax OrderSubTotalDiscountExclTax OrderSubTotalDiscountInclTax
        OrderShippingExclTax OrderShippingInclTax OrderShippingTaxRate PaymentMethodAdditionalFeeExclTax
        PaymentMethodAdditionalFeeInclTax PaymentMethodAdditionalFeeTaxRate OrderDiscount OrderTax CreditBalance
        OrderTotalRounding OrderTotal RefundedAmount CurrencyRate; s5: CustomerCurrencyCode; s4000: TaxRates;
        s255: PaymentMethodSystemName; time?: CompletedOn PaidDateUtc; {_ALL_STAMPS}""",
    "OrderItems:OrderItem": """guid: OrderItemGuid; >Orders: OrderId; >Products: ProductId; s400: Sku; int: Quantity;
        dec: UnitPriceExclTax UnitPriceInclTax PriceExclTax PriceInclTax DiscountAmountExclTax DiscountAmountInclTax
        TaxRate ProductCost; s: AttributeDescription RawAttributes""",
    "OrderNotes:OrderNote": ">Orders: OrderId; s!: Note; bool: DisplayToCustomer; time: CreatedOnUtc",
    "Shipments:Shipment": """>Orders: OrderId; s400: TrackingNumber; s2000: TrackingUrl; dec?: TotalWeight;
        time?: ShippedDateUtc DeliveryDateUtc; time: CreatedOnUtc""",
    "ShipmentItems:ShipmentItem": ">Shipments: ShipmentId; int: OrderItemId Quantity",
    "SyncMappings:SyncMapping": """int: EntityId; s100!: EntityName ContextName; s150!: SourceKey; s40: SourceHash;
        int?: CustomInt; s: CustomString; bool?: CustomBool; time: SyncedOnUtc""",
}

_ADDRESSES = "BillingAddress>Addresses.BillingAddressId ShippingAddress>Addresses.ShippingAddressId"

NAVIGATIONS = {
    "Products": """ProductCategories<ProductCategories.ProductId ProductMediaFiles<ProductMediaFiles.ProductId
        TierPrices<TierPrices.ProductId QuantityUnit>QuantityUnits.QuantityUnitId
        ProductVariantAttributeCombinations<ProductVariantAttributeCombinations.ProductId
        DeliveryTime>DeliveryTimes.DeliveryTimeId CountryOfOrigin>Countries.CountryOfOriginId""",
    "ProductCategories": "Product>Products.ProductId Category>Categories.CategoryId",
    "ProductMediaFiles": "MediaFile>MediaFiles.MediaFileId",
    "Countries": "StateProvinces<StateProvinces.CountryId",
    "Customers": f"""{_ADDRESSES} Addresses<CustomerAddresses.CustomerId Orders<Orders.CustomerId
        CustomerRoleMappings<CustomerRoleMappings.CustomerId""",
    "Addresses": "Country>Countries.CountryId StateProvince>StateProvinces.StateProvinceId",
    "CustomerRoleMappings": "Customer>Customers.CustomerId CustomerRole>CustomerRoles.CustomerRoleId",
    "Orders": f"""{_ADDRESSES} Customer>Customers.CustomerId OrderItems<OrderItems.OrderId
        OrderNotes<OrderNotes.OrderId Shipments<Shipments.OrderId""",
    "OrderItems": "Order>Orders.OrderId Product>Products.ProductId",
    "Shipments": "Order>Orders.OrderId ShipmentItems<ShipmentItems.ShipmentId",
}

ABSENT_IN_5 = {
    "Products": """AttributeCombinationRequired GroupedProductConfiguration QuantityPerParentUnit
        DisplayAllImagesNumber WithdrawalPeriodDays DurabilityGuaranteeDurationYears""",
    "Categories": "IgnoreInMenus WithdrawalPeriodDays",
    "ProductVariantAttributeCombinations": "ComparePrice Weight",
    "Customers": "Deleted ClientIdent LastVisitedPage LimitedToStores",
    "Orders": "CompletedOn",
}
